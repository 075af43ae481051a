#include "mcdatad/codec/warnings.hpp"

namespace mcdatad::codec {

std::string_view warning_text(Warning warning) {
    switch (warning) {
    case Warning::none:
        break;
    case Warning::authorisation_failed:
        return "service authorisation failed";
    case Warning::too_many_affiliations:
        return "too many simultaneous affiliations";
    case Warning::isfocus_missing:
        return "isfocus not assigned";
    case Warning::group_does_not_exist:
        return "group document does not exist";
    case Warning::group_disabled:
        return "group is disabled";
    case Warning::not_a_member:
        return "user is not part of the MCData group";
    case Warning::not_affiliated:
        return "user is not affiliated to this group";
    case Warning::cannot_decrypt:
        return "unable to decrypt XML content";
    case Warning::user_unknown:
        return "user unknown to the participating function";
    case Warning::controlling_function_unknown:
        return "unable to determine the controlling function";
    case Warning::called_party_unknown:
        return "unable to determine called party";
    case Warning::info_pending:
        return "SIP INFO request pending";
    case Warning::invalid_combination:
        return "invalid combinations of data received in MIME body";
    case Warning::preconfigured_group:
        return "call is not allowed on the preconfigured group";
    case Warning::alert_on_preconfigured_group:
        return "alert is not allowed on the preconfigured group";
    case Warning::nobody_affiliated:
        return "no users are affiliated to this group";
    case Warning::bodies_missing:
        return "expected MIME bodies not in the request";
    case Warning::may_not_transmit:
        return "user not authorised to transmit data";
    case Warning::may_not_transmit_in_group:
        return "user not authorised to transmit data on this group identity";
    case Warning::one_to_one_request_too_large:
        return "user not authorised for one-to-one MCData communications due to exceeding the maximum amount "
               "of data that can be sent in a single request";
    case Warning::too_large_for_signalling:
        return "message too large to send over signalling control plane";
    case Warning::sds_target_unknown:
        return "unable to determine targeted user for one-to-one SDS";
    case Warning::fd_target_unknown:
        return "unable to determine targeted user for one-to-one FD";
    case Warning::sds_not_allowed_in_group:
        return "short data service not allowed for this group";
    case Warning::sds_not_supported_in_group:
        return "SDS services not supported for this group";
    case Warning::group_request_too_large:
        return "user not authorised for MCData communications on this group identity due to exceeding the "
               "maximum amount of data that can be sent in a single request";
    case Warning::not_one_fd_message:
        return "one FD SIGNALLING PAYLOAD or FD HTTP TERMINATION message only must be present in FD request";
    case Warning::not_one_file_url:
        return "Only one File URL must be present in the FD request";
    case Warning::payload_not_file_url:
        return "payload for an FD request is not FILEURL";
    case Warning::file_does_not_exist:
        return "file referenced by file URL does not exist";
    case Warning::fd_not_allowed_in_group:
        return "file distribution not allowed for this group";
    case Warning::fd_not_supported_in_group:
        return "FD services not supported for this group";
    case Warning::queued:
        return "request to transmit is queued by the server";
    case Warning::cannot_correlate:
        return "unable to correlate the disposition notification";
    case Warning::group_sds_too_large:
        return "user not authorised for SDS communications on this group identity due to message size";
    case Warning::one_to_one_sds_too_large:
        return "user not authorised for one-to-one SDS communications due to message size";
    case Warning::group_file_too_large:
        return "user not authorised for FD communications on this group identity due to file size";
    case Warning::file_too_large:
        return "user not authorised for FD communications due to file size";
    case Warning::may_not_start_session:
        return "user not authorised to initiate one-to-one SDS session";
    case Warning::may_not_start_group_session:
        return "user not authorised to initiate group SDS session on this group identity";
    case Warning::ids_missing:
        return "No Conversation ID or Message ID present";
    case Warning::no_transmission:
        return "No Transmission available";
    case Warning::ipconn_target_unknown:
        return "unable to determine targeted user for one-to-one IP Connectivity";
    case Warning::too_many_authorisations:
        return "maximum number of service authorizations reached";
    case Warning::target_not_allowed:
        return "one-to-one MCData communication not authorised to the targeted user";
    case Warning::caller_not_allowed:
        return "one-to-one MCData communication not authorised from this originating user";
    case Warning::stored_for_later:
        return "communication is stored for later delivery";
    case Warning::may_not_start_emergency:
        return "user not authorised to initiate emergency communication";
    case Warning::may_not_start_imminent_peril:
        return "user not authorised to initiate imminent peril communication";
    }
    return {};
}

void write_warning_text(Writer& out, Warning warning) {
    (out << '"').decimal(static_cast<std::uint16_t>(warning)) << ' ' << warning_text(warning) << '"';
}

void write_warning(Writer& out, std::string_view agent, Warning warning) {
    write_warning_text(out << "Warning: 399 " << agent << ' ', warning);
    out << "\r\n";
}

}  // namespace mcdatad::codec
