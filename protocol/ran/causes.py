"""The values of each group of causes, in the order of their codes."""

_PROTOCOL = """transfer-syntax-error abstract-syntax-error-reject
    abstract-syntax-error-ignore-and-notify message-not-compatible-with-receiver-state
    semantic-error abstract-syntax-error-falsely-constructed-message unspecified ..."""

S1AP_CAUSES = (
    """unspecified tx2relocoverall-expiry successful-handover
    release-due-to-eutran-generated-reason handover-cancelled partial-handover
    ho-failure-in-target-EPC-eNB-or-target-system ho-target-not-allowed tS1relocoverall-expiry
    tS1relocprep-expiry cell-not-available unknown-targetID
    no-radio-resources-available-in-target-cell unknown-mme-ue-s1ap-id unknown-enb-ue-s1ap-id
    unknown-pair-ue-s1ap-id handover-desirable-for-radio-reason time-critical-handover
    resource-optimisation-handover reduce-load-in-serving-cell user-inactivity
    radio-connection-with-ue-lost load-balancing-tau-required cs-fallback-triggered
    ue-not-available-for-ps-service radio-resources-not-available
    failure-in-radio-interface-procedure invalid-qos-combination interrat-redirection
    interaction-with-other-procedure unknown-E-RAB-ID multiple-E-RAB-ID-instances
    encryption-and-or-integrity-protection-algorithms-not-supported
    s1-intra-system-handover-triggered s1-inter-system-handover-triggered x2-handover-triggered
    ... redirection-towards-1xRTT not-supported-QCI-value invalid-CSG-Id
    release-due-to-pre-emption n26-interface-not-available insufficient-ue-capabilities
    maximum-bearer-pre-emption-rate-exceeded up-integrity-protection-not-possible
    release-due-to-discontinuous-coverage""",
    """transport-resource-unavailable unspecified ...""",
    """normal-release authentication-failure detach unspecified ... csg-subscription-expiry
    uE-not-in-PLMN-serving-area iab-not-authorized""",
    _PROTOCOL,
    """control-processing-overload not-enough-user-plane-processing-resources hardware-failure
    om-intervention unspecified unknown-PLMN ...""",
)

NGAP_CAUSES = (
    """unspecified txnrelocoverall-expiry successful-handover
    release-due-to-ngran-generated-reason release-due-to-5gc-generated-reason handover-cancelled
    partial-handover ho-failure-in-target-5GC-ngran-node-or-target-system ho-target-not-allowed
    tngrelocoverall-expiry tngrelocprep-expiry cell-not-available unknown-targetID
    no-radio-resources-available-in-target-cell unknown-local-UE-NGAP-ID
    inconsistent-remote-UE-NGAP-ID handover-desirable-for-radio-reason time-critical-handover
    resource-optimisation-handover reduce-load-in-serving-cell user-inactivity
    radio-connection-with-ue-lost radio-resources-not-available invalid-qos-combination
    failure-in-radio-interface-procedure interaction-with-other-procedure unknown-PDU-session-ID
    unknown-qos-flow-ID multiple-PDU-session-ID-instances multiple-qos-flow-ID-instances
    encryption-and-or-integrity-protection-algorithms-not-supported
    ng-intra-system-handover-triggered ng-inter-system-handover-triggered xn-handover-triggered
    not-supported-5QI-value ue-context-transfer ims-voice-eps-fallback-or-rat-fallback-triggered
    up-integrity-protection-not-possible up-confidentiality-protection-not-possible
    slice-not-supported ue-in-rrc-inactive-state-not-reachable redirection
    resources-not-available-for-the-slice ue-max-integrity-protected-data-rate-reason
    release-due-to-cn-detected-mobility ... n26-interface-not-available release-due-to-pre-emption
    multiple-location-reporting-reference-ID-instances rsn-not-available-for-the-up
    npn-access-denied cag-only-access-denied insufficient-ue-capabilities redcap-ue-not-supported
    unknown-MBS-Session-ID indicated-MBS-session-area-information-not-served-by-the-gNB
    inconsistent-slice-info-for-the-session misaligned-association-for-multicast-unicast
    eredcap-ue-not-supported two-rx-xr-ue-not-supported""",
    """transport-resource-unavailable unspecified ...""",
    """normal-release authentication-failure deregister unspecified ...
    uE-not-in-PLMN-serving-area mobile-IAB-not-authorized iAB-not-authorized""",
    _PROTOCOL,
    """control-processing-overload not-enough-user-plane-processing-resources hardware-failure
    om-intervention unknown-PLMN-or-SNPN unspecified ...""",
)
