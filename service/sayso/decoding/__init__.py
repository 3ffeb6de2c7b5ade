"""From scores and a prompt to hypotheses, evidence and a decision. It knows no clock, endpointer or stream."""
