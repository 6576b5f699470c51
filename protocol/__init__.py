"""What the UE and the network node agree on."""
