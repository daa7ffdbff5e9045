"""Whether the prices are there, and whether VAT and fees are counted once."""

from hems.config.schema import Config
from hems.doctor.finding import Finding
from hems.model.errors import HemsError
from hems.model.time import DAY_S
from hems.status.locale import Locale
from hems.tariff.tariff import Tariff

_FIX = "check [tariff]; `hems prices` shows what hems has"


def check_prices(config: Config, now_s: float) -> list[Finding]:
    try:
        tariff = Tariff(config)
    except HemsError as error:
        return [Finding("prices", "failed", str(error), _FIX)]
    tariff.refresh(now_s)
    questions = [
        Finding("VAT and fees", "warning", f"tariff.sources[{place}] ({feed.source.kind}): {question}", fix)
        for place, feed in enumerate(tariff.feeds)
        for question, fix in feed.questions()
    ]
    return [_present(tariff, Locale(config.site.zone, config.site.currency), now_s), *questions]


def _present(tariff: Tariff, locale: Locale, now_s: float) -> Finding:
    prices = tariff.prices(now_s, now_s + 2 * DAY_S)
    published = prices.part(~prices.estimated)
    if (price := published.at(now_s)) is None:
        return Finding("prices", "failed", tariff.alert or "there is no published price for the present", _FIX)
    detail = (
        f"buy {locale.money(price.buy_per_kwh)}, sell {locale.money(price.sell_per_kwh)}, "
        f"known until {locale.time(published.end_s[-1], '%a %H:%M')}"
    ) + (f", from {tariff.source_in_use}" if tariff.source_in_use else "")
    if tariff.alert:
        return Finding("prices", "warning", f"{detail}; but {tariff.alert}", _FIX)
    return Finding("prices", "ok", detail)
