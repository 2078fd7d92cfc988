"""Stevens, Law, Antolík & Bednar (2013)."""
