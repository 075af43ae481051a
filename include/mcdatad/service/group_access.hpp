#pragma once

#include <optional>

#include "mcdatad/codec/mcdata_info.hpp"
#include "mcdatad/service/answer.hpp"
#include "mcdatad/service/node.hpp"

// The controlling function's checks on a group request, whichever service it is for.
namespace mcdatad::service {

struct GroupAccess {
    const directory::Group* group = nullptr;
    const directory::User* user = nullptr;
    const directory::Membership* membership = nullptr;
};

// Finds the group document (6.3.3) and the caller in it, or gives the refusal. `access.user` may be known
// already.
std::optional<Answer> enter_group(const Node& node, std::string_view group_id, std::string_view caller,
                                  GroupAccess& access);

// The same, and then what every clause for SDS asks of the group.
std::optional<Answer> admit_to_sds_group(const Node& node, std::string_view group_id, std::string_view caller,
                                         GroupAccess& access);

// The same, and then what 10.2.1.3.d, 10.2.2.2 and 10.2.4.4.2 all ask of the group and the member.
std::optional<Answer> admit_to_fd_group(const Node& node, std::string_view group_id, std::string_view caller,
                                        GroupAccess& access);

// 6.3.5. A request that names no client counts if any client of the user is affiliated.
bool is_affiliated(const GroupAccess& access, std::string_view client_id);

}  // namespace mcdatad::service
