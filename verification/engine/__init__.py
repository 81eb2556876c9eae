"""Draw, call, judge, shrink and replay. How an answer is judged is left to the Problem."""
