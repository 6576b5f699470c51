"""The MME, MSC or AMF."""
