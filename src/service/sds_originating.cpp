#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/participating.hpp"
#include "mcdatad/service/sds.hpp"
#include "mcdatad/service/transmission_control.hpp"

namespace mcdatad::service {
namespace {

// Later releases limit the payload, where the service configuration says how much; earlier ones, the request.
bool fits_signalling_plane(const directory::ServiceConfiguration& service, const Content& content) {
    constexpr std::size_t whole_request_limit = 1300;
    if (service.max_payload_size_sds_cplane) {
        return content.payload.size <= *service.max_payload_size_sds_cplane;
    }
    return content.message->size <= whole_request_limit;
}

}  // namespace

Answer originate_sds(const Node& node, Content& content, Plan& plan) {
    const directory::Directory& directory = node.directory();
    codec::McdataInfo& info = content.info;
    sip::UriKeyBuffer buffer;

    // Steps 2 and 3
    if (const auto refusal = identify_sender(node, content, plan)) {
        return *refusal;
    }
    const directory::User* user = plan.sender;

    // Steps 4 and 5
    const bool one_to_one = info.request_type == codec::request_type::one_to_one_sds;
    const std::string_view group =
        info.request_type == codec::request_type::group_sds ? sip::uri_key(info.request_uri, buffer) : "";
    if (!one_to_one && group.empty()) {
        return not_found(Warning::controlling_function_unknown);
    }
    const directory::RemoteFunction* controller = one_to_one
                                                      ? controller_of_caller(directory.remotes(), user->key)
                                                      : controller_of_group(directory.remotes(), group);

    // Steps 6 and 7
    if (one_to_one) {
        if (const auto refusal =
                check_one_to_one_sender(*user->profile, content.target(buffer), content.payload.size)) {
            return *refusal;
        }
    }

    // Step 8
    if (!fits_signalling_plane(directory.service(), content)) {
        return forbidden(Warning::too_large_for_signalling);
    }

    // Steps 9 to 15
    info.calling_user_id = user->id;
    info.calling_group_id = {};
    info.controller_psi = {};
    return controller != nullptr ? relay_to(node, *controller, plan) : control_sds(node, content, plan);
}

}  // namespace mcdatad::service
