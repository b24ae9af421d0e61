"""How the shipped models are fitted, and how accuracy and speed are measured."""
