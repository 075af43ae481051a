#include "mcdatad/control/notices.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/service_ids.hpp"

namespace mcdatad::control {

std::vector<std::string> Notices::send(const Notice& notice, std::span<const std::string> users) {
    using service::Role;
    const std::string reason =
        notice.reason.empty() ? "" : fmt::format("SIP;cause=200;text=\"{}\"", notice.reason);
    content_.is_fd = true;
    content_.reason = reason;
    content_.info = {};
    if (!notice.sender.empty()) {
        content_.info.request_type =
            notice.group.empty() ? codec::request_type::one_to_one_fd : codec::request_type::group_fd;
    }
    content_.info.calling_user_id = notice.sender;
    content_.info.calling_group_id = notice.group;
    content_.info.controller_psi = notice.sender.empty() ? "" : node_.psi(Role::controlling);
    content_.asserted_identities.clear();
    if (!notice.asserted.empty()) {
        content_.asserted_identities.push_back(notice.asserted);
    }
    sip::Part part;
    part.content_type = codec::media_type::signalling;
    part.content = notice.signalling;
    content_.parts.clear();
    content_.signalling_part = &content_.parts.push_back(part);

    // Our terminating function speaks to clients, and our controlling function to other nodes.
    std::vector<std::string> digests;
    const std::string group_key = sip::uri_key(notice.group);
    for (const Role role : {Role::terminating, Role::controlling}) {
        std::optional<sip::Template> message;
        for (const std::string& user : users) {
            if ((terminator_of(node_.directory().remotes(), user) != nullptr) !=
                (role == Role::controlling)) {
                continue;
            }
            if (!message) {
                message =
                    composer_.compose(content_, Role::controlling, {role, {{}, nullptr, 0}, true}).value();
                digests.push_back(digest_key(*message));
            }
            redelivery_.post(*message, notice.ids, user, group_key);
        }
    }
    return digests;
}

}  // namespace mcdatad::control
