"""The policy on tolerances: how far an answer may lie from proven bounds. No bound rests on it."""
