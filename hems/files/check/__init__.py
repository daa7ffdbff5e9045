"""Stage 6: holding the result against physics. Strong evidence of a misread is a question, and weak a doubt."""
