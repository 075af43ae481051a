#pragma once

#include "mcdatad/base/rate_limit.hpp"
#include "mcdatad/control/registry.hpp"
#include "mcdatad/identity/token_verifier.hpp"

namespace mcdatad::control {

// Service authorisation (7.3), for requests from the SIP core.
class Authorisation {
public:
    // `is_new` is false if the user was bound to that identity already.
    using Observer =
        std::function<void(const std::string& user_key, const std::string& public_key, bool is_new)>;

    Authorisation(Context& context, Registry& registry, const identity::TokenVerifier& verifier,
                  Observer observer)
        : context_(context), registry_(registry), verifier_(verifier), observer_(std::move(observer)) {}

    // 7.3.2
    void on_register(const Incoming& incoming, Respond respond);
    // 7.3.3 to 7.3.5
    void on_publish(const Incoming& incoming, Respond respond);

private:
    // What a request says of its client.
    struct Claim {
        Identity public_identity;
        std::uint32_t seconds = 0;
        std::string client_id = {};
        bool by_register = false;
        // From a PUBLISH.
        std::string user_key = {};
        std::string if_match = {};
        bool has_settings = false;
        std::optional<std::uint8_t> profile_index = {};
        // From the client's own REGISTER.
        std::string contact = {};
        bool ends_registration = false;  // the SIP core says so itself
    };

    void log_on(Claim claim, std::string_view token, Respond respond);
    Reply bind(Edit& edit, const Claim& claim, const Identity& user, Millis token_expires) const;
    bool is_over_limit(const UserRecord& record, const Claim& claim) const;
    Reply update_settings(Edit& edit, const Claim& claim) const;
    Reply accept_settings(UserRecord& record, Client& client, const Claim& claim) const;
    void renew_registration(Edit& edit, const Claim& claim) const;
    std::uint64_t prolong(Client& client, std::uint32_t seconds) const;
    static Reply log_off(Edit& edit, const Claim& claim);
    static Client* publisher(UserRecord* record, const Claim& claim);

    Context& context_;
    Registry& registry_;
    const identity::TokenVerifier& verifier_;
    Observer observer_;
    RateLimit refusal_limit_{10, 10'000};  // for the log
    RateLimit::Bucket refusal_bucket_ = 0;
    // For the REGISTER within a REGISTER.
    Scratch scratch_{limits::message_bytes};
    sip::Message inner_;
    service::ContentReader inner_reader_;
    service::Content inner_content_;
};

}  // namespace mcdatad::control
