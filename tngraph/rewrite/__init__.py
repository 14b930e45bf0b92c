"""Rules, the engine that matches, batches and splices them, and the trace."""
