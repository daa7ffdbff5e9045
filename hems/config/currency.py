"""The rough size of currencies, so that a default in money means about the same everywhere."""

_CODES_BY_UNITS_PER_EURO = {
    0.4: "BHD KWD OMR",
    1: "CHF EUR GBP JOD USD",
    1.5: "AUD CAD SGD",
    2: "AZN BAM BGN NZD",
    4: "AED GEL ILS PEN PLN QAR SAR TND",
    5: "BRL MYR RON",
    8: "CNY DKK HKD",
    10: "MAD NOK SEK",
    20: "MDL MXN NAD ZAR",
    25: "CZK",
    35: "THB TWD",
    50: "EGP MUR TRY UAH UYU",
    65: "DOP MKD PHP",
    100: "ALL INR RSD RUB",
    150: "BDT DZD ISK JPY KES",
    400: "AMD HUF LKR PKR",
    600: "CRC KZT XAF XOF",
    1000: "CLP",
    1500: "ARS KRW NGN",
    4500: "COP",
    20000: "IDR",
    30000: "VND",
}
UNITS_PER_EURO = {code: units for units, codes in _CODES_BY_UNITS_PER_EURO.items() for code in codes.split()}
"""Orders of magnitude, never to be used as exchange rates."""
