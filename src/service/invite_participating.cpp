#include "mcdatad/service/invite.hpp"
#include "mcdatad/service/participating.hpp"
#include "mcdatad/service/transmission_control.hpp"
#include "mcdatad/sip/session_timer.hpp"

namespace mcdatad::service {
namespace {

// The size that 11.1 goes by. An offer that has none is for the controlling function to refuse.
std::uint64_t offered_size(const Content& content) {
    sip::Sdp offer;
    const sip::Part* part = content.part(sip::sdp_type);
    std::uint64_t size = 0;
    if (part != nullptr && !sip::parse_sdp(part->content, offer)) {
        for (const sip::SdpMedia& medium : offer.media) {
            size = std::max(
                size, codec::read_metadata(medium.attribute("file-selector").value_or("")).size.value_or(0));
        }
    }
    return size;
}

}  // namespace

bool find_subservice(const Content& content, SessionPlan& plan) {
    const std::string_view type = content.info.request_type;
    for (std::size_t at = 0; at < subservices.size() && !type.empty(); ++at) {
        if (type == subservices[at].one_to_one_type || type == subservices[at].group_type) {
            plan.service = static_cast<Subservice>(at);
            plan.is_group = type == subservices[at].group_type;
            return true;
        }
    }
    return false;
}

// Several clauses write the header's name with a suffix.
bool asserts_service(const Content& content, const SessionPlan& plan) {
    const std::string_view icsi = traits_of(plan.service).icsi;
    return sip::lists_token(content.message->headers, "P-Asserted-Service", icsi) ||
           sip::lists_token(content.message->headers, "P-Asserted-Service-Id", icsi);
}

bool has_feature(const sip::Headers& headers, sip::Field field, std::string_view tag) {
    bool found = false;
    headers.each(field, [&](std::string_view line) {
        while (!line.empty()) {
            std::string_view item = trim(sip::take_list_item(line));
            const auto address = skip(item, "*") ? std::nullopt : sip::parse_address(item);
            const auto value = sip::find_parameter(address ? address->parameters : trim_front(item), tag);
            found = found || (value && (value->empty() || iequals(sip::unquoted(*value), "true")));
        }
    });
    return found;
}

std::optional<Answer> anchor_media(const Node& node, const Content& content, SessionPlan& plan) {
    const sip::Part* part = content.part(sip::sdp_type);
    const auto stream = part != nullptr && !sip::parse_sdp(part->content, plan.offer)
                            ? usable_stream(node, plan.offer, plan.service, SdpRole::offer)
                            : std::nullopt;
    if (!stream || !(plan.service == Subservice::ipconn ? plan.carries_datagrams
                     : stream->is_tls                   ? plan.carries_tls
                                                        : plan.carries_tcp)) {
        return Answer{488};
    }
    plan.anchors = true;
    plan.stream = *stream;
    return std::nullopt;
}

std::optional<Refusal> originate_session(const Node& node, Content& content, SessionPlan& plan) {
    codec::McdataInfo& info = content.info;
    // Steps 2 and 3
    if (const auto refusal = identify_sender(node, content, plan.invitations)) {
        return *refusal;
    }
    const directory::User& user = *plan.invitations.sender;
    // Steps 4 and 5
    if (!find_subservice(content, plan) || (plan.is_group && sip::uri_key(info.request_uri).empty())) {
        return not_found(Warning::controlling_function_unknown);
    }
    if (!asserts_service(content, plan)) {
        return forbidden();
    }
    const directory::RemoteFunction* controller =
        controller_for(node, plan.is_group ? info.request_uri : "", user.id);
    // Steps 6 and 7
    if (!plan.is_group) {
        if (plan.service == Subservice::sds_session && !user.profile->allow_transmit_data) {
            return forbidden(Warning::may_not_start_session);
        }
        sip::UriKeyBuffer buffer;
        if (const auto refusal =
                check_one_to_one_sender(*user.profile, content.target(buffer),
                                        plan.service == Subservice::fd ? offered_size(content) : 0)) {
            return *refusal;
        }
    }
    // Steps 8 to 16
    info.calling_user_id = user.id;
    info.calling_group_id = {};
    info.controller_psi = {};
    if (controller == nullptr) {
        return control_session(node, content, plan);
    }
    relay_to(node, *controller, plan.invitations);
    return std::nullopt;
}

std::optional<Answer> invite_clients(const Node& node, Content& content, SessionPlan& plan) {
    const directory::User* user = nullptr;
    const auto refusal = send_to_clients(node, content, !plan.is_group, user, plan.invitations);
    if (refusal == not_found() && plan.service == Subservice::fd) {
        // A user whom the site names will be back, and a file can wait.
        user = node.directory().user(sip::uri_key(content.info.request_uri));
        if (user != nullptr && !plan.is_group &&
            !takes_one_to_one_from(*user->profile, content.info.calling_user_id)) {
            return forbidden(Warning::caller_not_allowed);
        }
        plan.target_is_absent = user != nullptr;
        return plan.target_is_absent ? std::nullopt : refusal;
    }
    if (!refusal && plan.service == Subservice::sds_session && !plan.is_group &&
        !user->profile->allow_transmit_data) {  // 11.1 step 9
        return forbidden(Warning::may_not_start_session);
    }
    return refusal;
}

std::optional<Refusal> terminate_session(const Node& node, Content& content, SessionPlan& plan) {
    if (content.is_encrypted()) {
        return forbidden(Warning::cannot_decrypt);
    }
    if (!find_subservice(content, plan) || !asserts_service(content, plan)) {
        return forbidden();
    }
    if (!has_feature(content.message->headers, sip::Field::contact, "isfocus")) {
        return forbidden(Warning::isfocus_missing);
    }
    if (const auto refusal = invite_clients(node, content, plan)) {
        return *refusal;
    }
    // Media passes us by unless it may have to be stored, or copied to several clients.
    if (plan.service == Subservice::fd ||
        (traits_of(plan.service).is_one_way && plan.invitations.dispatches[0].recipients.count > 1)) {
        return anchor_media(node, content, plan);
    }
    return std::nullopt;
}

}  // namespace mcdatad::service
