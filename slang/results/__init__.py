"""What is measured, and what comes back: results, their files and their pictures."""
