"""Files as such, whatever they record: text, tables, TOML and MAT."""
