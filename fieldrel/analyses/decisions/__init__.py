"""The two expensive decisions, priced from the forecasts: a retrofit and a last-time buy."""
