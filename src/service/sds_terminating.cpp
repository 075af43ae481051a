#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/service/participating.hpp"
#include "mcdatad/service/sds.hpp"

namespace mcdatad::service {

Answer terminate_sds(const Node& node, Content& content, Plan& plan) {
    // Steps 2 to 9
    const directory::User* user = nullptr;
    if (const auto refusal = send_to_clients(
            node, content, content.info.request_type != codec::request_type::group_sds, user, plan)) {
        return *refusal;
    }
    // 12.2.2.1 step 5 will need the original, unless our own controlling function keeps it.
    if (content.signalling.disposition_request != 0 && !plan.keep) {
        plan.keep = {
            .ids = content.ids, .kind = Correlation::Kind::recipient, .addressee = stable_hash(user->key)};
    }
    return accepted;
}

}  // namespace mcdatad::service
