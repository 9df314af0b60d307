"""What the user passes, checked and put in one form."""
