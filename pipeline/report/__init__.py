"""The report: tables, figures and one page that holds them."""
