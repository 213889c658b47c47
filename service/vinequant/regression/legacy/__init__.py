"""What models of later rows in format 2 need to answer and to be recalibrated. No fit makes one."""
