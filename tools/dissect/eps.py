"""Every message of EPS mobility management (TS 24.301 clause 8.2, release 17)."""

from tools.dissect.layouts import read_layouts, read_names

_REQUESTS = """19 Old P-TMSI signature/3; 50 Additional GUTI; 52 Last visited registered TAI/5;
    5C DRX parameter/2; 31 MS network capability; 13 Old location area identification/5;
    9- TMSI status; 11 Mobile station classmark 2; 20 Mobile station classmark 3;
    40 Supported codecs; F- Additional update type;
    5D Voice domain preference and UE's usage setting; D- Device properties; E- Old GUTI type;
    C- MS network feature support; 10 TMSI based NRI container; 6A T3324 value;
    5E T3412 extended value; 6E Extended DRX parameters; 6F UE additional security capability;
    6D UE status; 17 Additional information requested/1; 32 N1 UE network capability;
    34 UE radio capability ID availability; 35 Requested WUS assistance information;
    36 DRX parameter in NB-S1 mode; 38 Requested IMSI offset"""
_FORBIDDEN = "1D Forbidden TAIs for roaming; 1E Forbidden TAIs for regional provision of service"
_REFUSALS = f"1C Lower bound timer value; {_FORBIDDEN}"
_CAPABILITY_ID = "66 UE radio capability ID; B- UE radio capability ID deletion indication"
_ACCEPTS = f"""50 GUTI; 13 Location area identification/5; 23 MS identity; 53 EMM cause/1;
    17 T3402 value/1; 59 T3423 value/1; 4A Equivalent PLMNs; 34 Emergency number list;
    64 EPS network feature support; F- Additional update result; 5E T3412 extended value;
    6A T3324 value; 6E Extended DRX parameters; 65 DCN-ID; E- SMS services status;
    D- Non-3GPP NW provided policies; 6B T3448 value; C- Network policy; 6C T3447 value;
    7A Extended emergency number list; 7C Ciphering key data; {_CAPABILITY_ID};
    35 Negotiated WUS assistance information; 36 Negotiated DRX parameter in NB-S1 mode;
    38 Negotiated IMSI offset; {_FORBIDDEN}"""
_SEVERAL_SIMS = "29 UE request type; 28 Paging restriction"
_KEY = "NAS key set identifier"

_MESSAGES = f"""
41 AttachRequest up: EPS attach type + {_KEY}/1; EPS mobile identity; UE network capability;
    ESM message container/E; {_REQUESTS}
42 AttachAccept down: EPS attach result/1; T3412 value/1; TAI list; ESM message container/E;
    {_ACCEPTS}
43 AttachComplete up: ESM message container/E
44 AttachReject down: EMM cause/1; 78 ESM message container; 5F T3346 value; 16 T3402 value;
    A- Extended EMM cause; {_REFUSALS}
45 DetachRequest up: Detach type + {_KEY}/1; EPS mobile identity
45 DetachRequest down: Network's detach type/1; 53 EMM cause/1; {_REFUSALS}
46 DetachAccept either
48 TrackingAreaUpdateRequest up: EPS update type + {_KEY}/1; Old GUTI;
    B- Non-current native NAS key set identifier; 8- GPRS ciphering key sequence number;
    55 NonceUE/4; 58 UE network capability; A- UE radio capability information update needed;
    57 EPS bearer context status; {_REQUESTS}; {_SEVERAL_SIMS}
49 TrackingAreaUpdateAccept down: EPS update result/1; 5A T3412 value/1; 54 TAI list;
    57 EPS bearer context status; 68 Header compression configuration status;
    37 EPS additional request result; {_ACCEPTS}
4A TrackingAreaUpdateComplete up
4B TrackingAreaUpdateReject down: EMM cause/1; 5F T3346 value; A- Extended EMM cause; {_REFUSALS}
4C ExtendedServiceRequest up: Service type + {_KEY}/1; M-TMSI; B- CSFB response;
    57 EPS bearer context status; D- Device properties; {_SEVERAL_SIMS}
4D ControlPlaneServiceRequest up: Control plane service type + {_KEY}/1;
    78 ESM message container; 67 NAS message container; 57 EPS bearer context status;
    D- Device properties; {_SEVERAL_SIMS}
4E ServiceReject down: EMM cause/1; 5B T3442 value/1; 5F T3346 value; 6B T3448 value; {_REFUSALS}
4F ServiceAccept down: 57 EPS bearer context status; 6B T3448 value;
    37 EPS additional request result; {_FORBIDDEN}
50 GutiReallocationCommand down: GUTI; 54 TAI list; 65 DCN-ID; {_CAPABILITY_ID}
51 GutiReallocationComplete up
52 AuthenticationRequest down: {_KEY}/1; RAND/16; AUTN
53 AuthenticationResponse up: Authentication response parameter
54 AuthenticationReject down
55 IdentityRequest down: Identity type/1
56 IdentityResponse up: Mobile identity
5C AuthenticationFailure up: EMM cause/1; 30 Authentication failure parameter
5D SecurityModeCommand down: Selected NAS security algorithms/1; {_KEY}/1;
    Replayed UE security capabilities; C- IMEISV request; 55 Replayed nonceUE/4; 56 NonceMME/4;
    4F HashMME; 6F Replayed UE additional security capability; 37 UE radio capability ID request
5E SecurityModeComplete up: 23 IMEISV; 79 Replayed NAS message container;
    66 UE radio capability ID
5F SecurityModeReject up: EMM cause/1
60 EmmStatus either: EMM cause/1
61 EmmInformation down: 43 Full name for network; 45 Short name for network;
    46 Local time zone/1; 47 Universal time and local time zone/7; 49 Network daylight saving time
62 DownlinkNasTransport down: NAS message container
63 UplinkNasTransport up: NAS message container
64 CsServiceNotification down: Paging identity/1; 60 CLI; 61 SS code/1; 62 LCS indicator/1;
    63 LCS client identity
68 DownlinkGenericNasTransport down: Generic message container type/1;
    Generic message container/E; 65 Additional information
69 UplinkGenericNasTransport up: Generic message container type/1; Generic message container/E;
    65 Additional information
"""

LAYOUTS = read_layouts(_MESSAGES, range(0x78, 0x80))

# TS 24.301 table 9.8.2. Session management is named, and not taken apart.
SESSION_MESSAGES = read_names("""
0xC1 ActivateDefaultEpsBearerContextRequest; 0xC2 ActivateDefaultEpsBearerContextAccept;
0xC3 ActivateDefaultEpsBearerContextReject; 0xC5 ActivateDedicatedEpsBearerContextRequest;
0xC6 ActivateDedicatedEpsBearerContextAccept; 0xC7 ActivateDedicatedEpsBearerContextReject;
0xC9 ModifyEpsBearerContextRequest; 0xCA ModifyEpsBearerContextAccept;
0xCB ModifyEpsBearerContextReject; 0xCD DeactivateEpsBearerContextRequest;
0xCE DeactivateEpsBearerContextAccept; 0xD0 PdnConnectivityRequest; 0xD1 PdnConnectivityReject;
0xD2 PdnDisconnectRequest; 0xD3 PdnDisconnectReject; 0xD4 BearerResourceAllocationRequest;
0xD5 BearerResourceAllocationReject; 0xD6 BearerResourceModificationRequest;
0xD7 BearerResourceModificationReject; 0xD9 EsmInformationRequest; 0xDA EsmInformationResponse;
0xDB Notification; 0xDC EsmDummyMessage; 0xE8 EsmStatus; 0xE9 RemoteUeReport;
0xEA RemoteUeReportResponse; 0xEB EsmDataTransport""")
