"""A log for code that short commands use too. structlog takes a tenth of a second to import, so that waits."""


def warning(event: str, **fields: object) -> None:
    import structlog

    structlog.get_logger().warning(event, **fields)
