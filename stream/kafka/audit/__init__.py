"""The audit: every output derived again from the input log, and every payment added up."""
