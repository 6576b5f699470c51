"""Every message of 5GS mobility management (TS 24.501 clause 8.2, release 17)."""

from tools.dissect.layouts import read_layouts, read_names

_FORBIDDEN = "1D Forbidden TAIs for roaming; 1E Forbidden TAIs for regional provision of service"
_REFUSALS = f"""5F T3346 value; 75 CAG information list; 2C Disaster return wait range;
    71 Extended CAG information list; 3A Lower bound timer value; {_FORBIDDEN}"""
_SETTINGS = """77 5G-GUTI; 54 TAI list; 15 Allowed NSSAI; 11 Rejected NSSAI; 31 Configured NSSAI;
    79 LADN information; B- MICO indication; 9- Network slicing indication; 27 Service area list;
    76 Operator-defined access category definitions; 6C T3447 value; 67 UE radio capability ID;
    75 CAG information list; 1B Truncated 5G-S-TMSI configuration; 68 Extended rejected NSSAI;
    70 NSSRG information; 14 Disaster roaming wait range; 2C Disaster return wait range;
    13 List of PLMNs to be used in disaster condition; 71 Extended CAG information list"""
_SESSIONS = """40 Uplink data status; 50 PDU session status; 25 Allowed PDU session status;
    71 NAS message container; 29 UE request type; 28 Paging restriction"""
_REACTIVATION = """50 PDU session status; 26 PDU session reactivation result;
    72 PDU session reactivation result error cause; 78 EAP message; 6B T3448 value"""
_PAYLOAD = """Payload container type/1; Payload container/E; 12 PDU session ID/1;
    24 Additional information"""

_MESSAGES = f"""
41 RegistrationRequest up: 5GS registration type + ngKSI/1; 5GS mobile identity/E;
    C- Non-current native NAS key set identifier; 10 5GMM capability; 2E UE security capability;
    2F Requested NSSAI; 52 Last visited registered TAI/6; 17 S1 UE network capability;
    B- MICO indication; 2B UE status; 77 Additional GUTI; 18 UE's usage setting;
    51 Requested DRX parameters; 70 EPS NAS message container; 74 LADN indication;
    8- Payload container type; 7B Payload container; 9- Network slicing indication;
    53 5GS update type; 41 Mobile station classmark 2; 42 Supported codecs;
    60 EPS bearer context status; 6E Requested extended DRX parameters; 6A T3324 value;
    67 UE radio capability ID; 35 Requested mapped NSSAI; 48 Additional information requested;
    1A Requested WUS assistance information; A- N5GC indication;
    30 Requested NB-N1 mode DRX parameters; 72 Service-level-AA container; 32 NID;
    16 MS determined PLMN with disaster condition; 2A Requested PEIPS assistance information;
    3B Requested T3512 value; {_SESSIONS}
42 RegistrationAccept down: 5GS registration result; 4A Equivalent PLMNs;
    21 5GS network feature support; 5E T3512 value; 5D Non-3GPP de-registration timer value;
    16 T3502 value; 34 Emergency number list; 7A Extended emergency number list;
    73 SOR transparent container; A- NSSAI inclusion mode; 51 Negotiated DRX parameters;
    D- Non-3GPP NW policies; 60 EPS bearer context status; 6E Negotiated extended DRX parameters;
    6A T3324 value; E- UE radio capability ID deletion indication; 39 Pending NSSAI;
    74 Ciphering key data; 1A Negotiated WUS assistance information;
    1C Negotiated WUS assistance information; 29 Negotiated NB-N1 mode DRX parameters;
    7B Service-level-AA container; 33 Negotiated PEIPS assistance information;
    35 5GS additional request result; 7C NSAG information; {_SETTINGS}; {_REACTIVATION};
    {_FORBIDDEN}
43 RegistrationComplete up: 73 SOR transparent container
44 RegistrationReject down: 5GMM cause/1; 16 T3502 value; 78 EAP message; 69 Rejected NSSAI;
    68 Extended rejected NSSAI; {_REFUSALS}
45 DeregistrationRequest up: De-registration type + ngKSI/1; 5GS mobile identity/E
46 DeregistrationAccept down
47 DeregistrationRequest down: Network's de-registration type/1; 58 5GMM cause/1;
    6D Rejected NSSAI; 68 Extended rejected NSSAI; {_REFUSALS}
48 DeregistrationAccept up
4C ServiceRequest up: ngKSI + Service type/1; 5G-S-TMSI/E; {_SESSIONS}
4D ServiceReject down: 5GMM cause/1; 50 PDU session status; 78 EAP message; 6B T3448 value;
    {_REFUSALS}
4E ServiceAccept down: {_REACTIVATION}; 34 5GS additional request result; {_FORBIDDEN}
4F ControlPlaneServiceRequest up: Control plane service type + ngKSI/1;
    6F CIoT small data container; 8- Payload container type; 7B Payload container;
    12 PDU session ID/1; F- Release assistance indication; 24 Additional information; {_SESSIONS}
50 NetworkSliceSpecificAuthenticationCommand down: S-NSSAI; EAP message/E
51 NetworkSliceSpecificAuthenticationComplete up: S-NSSAI; EAP message/E
52 NetworkSliceSpecificAuthenticationResult down: S-NSSAI; EAP message/E
54 ConfigurationUpdateCommand down: D- Configuration update indication; 43 Full name for network;
    45 Short name for network; 46 Local time zone/1; 47 Universal time and local time zone/7;
    49 Network daylight saving time; F- SMS indication;
    A- UE radio capability ID deletion indication; 44 5GS registration result;
    C- Additional configuration indication; 72 Service-level-AA container;
    1F Updated PEIPS assistance information; 73 NSAG information; E- Priority indicator;
    {_SETTINGS}
55 ConfigurationUpdateComplete up
56 AuthenticationRequest down: ngKSI/1; ABBA; 21 RAND/16; 20 AUTN; 78 EAP message
57 AuthenticationResponse up: 2D Authentication response parameter; 78 EAP message
58 AuthenticationReject down: 78 EAP message
59 AuthenticationFailure up: 5GMM cause/1; 30 Authentication failure parameter
5A AuthenticationResult down: ngKSI/1; EAP message/E; 38 ABBA
5B IdentityRequest down: Identity type/1
5C IdentityResponse up: Mobile identity/E
5D SecurityModeCommand down: Selected NAS security algorithms/1; ngKSI/1;
    Replayed UE security capabilities; E- IMEISV request;
    57 Selected EPS NAS security algorithms/1; 36 Additional 5G security information;
    78 EAP message; 38 ABBA; 19 Replayed S1 UE security capabilities
5E SecurityModeComplete up: 77 IMEISV; 71 NAS message container; 78 Non-IMEISV PEI
5F SecurityModeReject up: 5GMM cause/1
64 5gmmStatus either: 5GMM cause/1
65 Notification down: Access type/1
66 NotificationResponse up: 50 PDU session status
67 UlNasTransport up: {_PAYLOAD}; 59 Old PDU session ID/1; 8- Request type; 22 S-NSSAI; 25 DNN;
    A- MA PDU session information; F- Release assistance indication
68 DlNasTransport down: {_PAYLOAD}; 58 5GMM cause/1; 37 Back-off timer value;
    3A Lower bound timer value
69 RelayKeyRequest up: PRTI/1; Relay key request parameters/E
6A RelayKeyAccept down: PRTI/1; Relay key response parameters/E; 78 EAP message
6B RelayKeyReject down: PRTI/1; 78 EAP message
6C RelayAuthenticationRequest down: PRTI/1; EAP message/E
6D RelayAuthenticationResponse up: PRTI/1; EAP message/E
"""

LAYOUTS = read_layouts(_MESSAGES, range(0x70, 0x80))

# TS 24.501 table 9.7.2. Session management is named, and not taken apart.
SESSION_MESSAGES = read_names("""
0xC1 PduSessionEstablishmentRequest; 0xC2 PduSessionEstablishmentAccept;
0xC3 PduSessionEstablishmentReject; 0xC5 PduSessionAuthenticationCommand;
0xC6 PduSessionAuthenticationComplete; 0xC7 PduSessionAuthenticationResult;
0xC9 PduSessionModificationRequest; 0xCA PduSessionModificationReject;
0xCB PduSessionModificationCommand; 0xCC PduSessionModificationComplete;
0xCD PduSessionModificationCommandReject; 0xD1 PduSessionReleaseRequest;
0xD2 PduSessionReleaseReject; 0xD3 PduSessionReleaseCommand; 0xD4 PduSessionReleaseComplete;
0xD6 5gsmStatus""")
