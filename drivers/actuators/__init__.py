"""What flankwatch can write to: a control, an output module or a program."""
