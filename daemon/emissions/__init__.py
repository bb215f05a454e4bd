"""The science: from concentrations and air to emissions. No I/O and no clock."""
