"""Modbus and OPC UA: clients, servers, and the maps that name their values."""
