"""The neutral model: reference elements, surfaces and stress recovery."""
