from hems.price_formats.slots import overlaid, series_of

__all__ = ["overlaid", "series_of"]
