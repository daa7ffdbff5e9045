"""The status page and its endpoints. The backtest's report shares its charts and style."""
