"""What a photograph of a machined surface tells, after chapter 7 of Bernini's thesis."""
