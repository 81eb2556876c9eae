"""What every floor uses, and no paper is known to: errors, arrays, records and storage."""
