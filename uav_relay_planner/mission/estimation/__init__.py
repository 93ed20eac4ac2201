"""From reports to estimates: where everybody is, where they are going, and what the links are like."""
