"""The forms in which services publish prices. Both the tariff and the file reader parse them with this."""
