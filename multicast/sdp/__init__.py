"""Session descriptions (RFC 8866): their model, their parser, and their files."""
