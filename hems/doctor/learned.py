"""What hems has learned of the battery, beside what the config says."""

from collections.abc import Iterator

from hems.config.schema import Config
from hems.doctor.finding import Finding
from hems.model.errors import HemsError
from hems.plant.learner import Learner
from hems.plant.remarks import facts, mismatches
from hems.store.database import Database
from hems.store.documents import ledger_from

_NAME = "learned battery"


def check_learned(config: Config) -> Iterator[Finding]:
    database, configured = Database(config.site.state_dir), config.installation()
    try:
        if not database.path.exists():
            return
        evidence = ledger_from(database.documents().get("totals", {})).evidence
    except (HemsError, OSError) as error:
        yield Finding(
            _NAME, "warning", str(error), "run the doctor as the daemon's user; hems sets a damaged database aside"
        )
        return
    estimate = Learner(configured, evidence).estimate
    yield Finding(_NAME, "ok", ", ".join(f"{label.lower()}: {value}" for label, value in facts(estimate)))
    for sentence in mismatches(configured, estimate):
        yield Finding(_NAME, "warning", sentence, "correct that key; hems already plans with what it has learned")
