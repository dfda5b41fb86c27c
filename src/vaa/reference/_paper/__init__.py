"""The paper's observer."""
