"""The two kinds of fit: their tables, diagnostics and trust."""
