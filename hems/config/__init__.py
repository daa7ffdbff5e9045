"""The TOML configuration: one module per section, `schema` for the whole and `load` to read it."""
