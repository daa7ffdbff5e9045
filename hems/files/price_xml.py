from hems.price_formats.entsoe_xml import prices_in_xml

__all__ = ["prices_in_xml"]
