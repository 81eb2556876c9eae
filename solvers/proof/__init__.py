"""Everything that a bound rests on, and nothing that searches for one.

Read in this order: disc, psd, statement, quadratics, then the statement that concerns you.
Linear equations are in sparse, equations, normwise and gram. ldl only suggests factors to gram.
docs/certificates.md says what is assumed.
"""
