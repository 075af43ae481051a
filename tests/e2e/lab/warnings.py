"""The status and text of each warning, from TS 24.282 4.9.2 and the procedures."""

_TOO_MUCH = "due to exceeding the maximum amount of data that can be sent in a single request"

_WARNINGS = {
    101: (403, "service authorisation failed"),
    102: (486, "too many simultaneous affiliations"),
    104: (403, "isfocus not assigned"),
    113: (404, "group document does not exist"),
    115: (403, "group is disabled"),
    116: (403, "user is not part of the MCData group"),
    120: (403, "user is not affiliated to this group"),
    140: (403, "unable to decrypt XML content"),
    141: (404, "user unknown to the participating function"),
    142: (404, "unable to determine the controlling function"),
    145: (403, "unable to determine called party"),
    149: (200, "SIP INFO request pending"),
    150: (403, "invalid combinations of data received in MIME body"),
    167: (403, "call is not allowed on the preconfigured group"),
    168: (403, "alert is not allowed on the preconfigured group"),
    198: (403, "no users are affiliated to this group"),
    199: (403, "expected MIME bodies not in the request"),
    200: (403, "user not authorised to transmit data"),
    201: (403, "user not authorised to transmit data on this group identity"),
    202: (403, f"user not authorised for one-to-one MCData communications {_TOO_MUCH}"),
    203: (403, "message too large to send over signalling control plane"),
    204: (403, "unable to determine targeted user for one-to-one SDS"),
    205: (403, "unable to determine targeted user for one-to-one FD"),
    206: (403, "short data service not allowed for this group"),
    207: (488, "SDS services not supported for this group"),
    208: (403, f"user not authorised for MCData communications on this group identity {_TOO_MUCH}"),
    209: (403, "one FD SIGNALLING PAYLOAD or FD HTTP TERMINATION message only must be present in FD request"),
    210: (403, "Only one File URL must be present in the FD request"),
    211: (403, "payload for an FD request is not FILEURL"),
    212: (403, "file referenced by file URL does not exist"),
    213: (403, "file distribution not allowed for this group"),
    214: (488, "FD services not supported for this group"),
    215: (202, "request to transmit is queued by the server"),
    216: (403, "unable to correlate the disposition notification"),
    217: (403, "user not authorised for SDS communications on this group identity due to message size"),
    218: (403, "user not authorised for one-to-one SDS communications due to message size"),
    219: (403, "user not authorised for FD communications on this group identity due to file size"),
    220: (403, "user not authorised for FD communications due to file size"),
    221: (403, "user not authorised to initiate one-to-one SDS session"),
    222: (403, "user not authorised to initiate group SDS session on this group identity"),
    223: (403, "No Conversation ID or Message ID present"),
    224: (404, "No Transmission available"),
    227: (403, "unable to determine targeted user for one-to-one IP Connectivity"),
    228: (486, "maximum number of service authorizations reached"),
    229: (403, "one-to-one MCData communication not authorised to the targeted user"),
    230: (403, "one-to-one MCData communication not authorised from this originating user"),
    232: (200, "communication is stored for later delivery"),
    233: (403, "user not authorised to initiate emergency communication"),
    236: (403, "user not authorised to initiate imminent peril communication"),
}


def refusal(code: int) -> tuple[int, str]:
    """The status and the whole warning text that go with a warning code."""
    status, text = _WARNINGS[code]
    return status, f"{code} {text}"
