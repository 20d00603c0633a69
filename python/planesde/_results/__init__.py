"""What the verbs return, and how it is printed, drawn and saved."""
