"""The sections that say how the daemon runs."""

from typing import Literal

from pydantic import Field

from hems.config.section import Section


class ControlConfig(Section):
    enabled: bool = False
    """While false, hems only observes and writes nothing to the inverter."""
    tick_s: float = Field(1, ge=0.2, le=60)
    """The period of the inner loop. While hems commands, it is at most half the inverter's revert time."""
    stale_after_s: float = Field(15, ge=1, le=300)
    """Without a good reading for this long, the inverter gets its own control back."""
    forced_mode_minutes: int = Field(60, ge=1, le=1440)
    """The modes hold, charge and discharge end by themselves after this long."""
    wait_for_time_sync: bool = False
    """Make no plan until the system says that its clock is synchronised. The systemd unit sets this."""


class WebConfig(Section):
    enabled: bool = True
    """Whether the status page is served."""
    host: str = "127.0.0.1"
    """The address to listen on. The page has no login, so anyone who reaches it can read it."""
    port: int = Field(8742, ge=0, le=65535)
    """0 takes any free port."""


class LogConfig(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    """The least severe level that is logged."""
    format: Literal["auto", "json", "console"] = "auto"
    """Left at "auto": readable lines on a terminal and JSON elsewhere."""
