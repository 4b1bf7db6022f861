"""What more runs and lab tests are likely to do to the bound, before they are made."""
