"""Reads the folder that Kilosort writes and Phy curates."""
