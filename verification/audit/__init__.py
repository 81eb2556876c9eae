"""Claims, and the audit that checks many of them."""
