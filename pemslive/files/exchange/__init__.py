"""The data exchange file and the reporting files of Appendix 8."""
