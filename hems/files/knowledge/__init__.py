"""What is known of languages and portals, kept as data in the TOML files here."""
