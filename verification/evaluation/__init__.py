"""A function's value with a bound on its error, and the comparison of two such values.

`value` is the entry. To bound an error, `runs` repeats a `private_copy` of the function, in `balls`
where the code allows it and otherwise in floating point, with each source of error disturbed.
"""
