"""Share a fast demand between a battery and an ultracapacitor (Gonzalez-Gonzalez et al.)."""
