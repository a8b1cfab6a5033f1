"""What runs beside the data: subqueries, adapters and the Ray actor. Internal to fedq."""
