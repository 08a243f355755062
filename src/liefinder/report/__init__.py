"""What people see: terminal text, figures and pages. Everything here reads Results only."""
