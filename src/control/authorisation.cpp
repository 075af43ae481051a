#include "mcdatad/control/authorisation.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/control/site_rules.hpp"
#include "mcdatad/service/participating.hpp"

namespace mcdatad::control {
namespace {

constexpr std::uint32_t usual_registration = 3600;  // RFC 3261 10.2.1.1

std::optional<sip::Address> contact_of(const sip::Message& message) {
    std::string_view contacts = message.headers.first(sip::Field::contact);
    return sip::parse_address(sip::take_list_item(contacts));
}

std::uint32_t registered_seconds(const sip::Message& message) {
    const auto contact = contact_of(message);
    const auto parameter = contact ? sip::find_parameter(contact->parameters, "expires") : std::nullopt;
    return parse_expires(parameter.value_or(message.headers.first(sip::Field::expires)))
        .value_or(usual_registration);
}

// 7.1: a client may log off by registering again without its MCData feature tags.
bool offers_mcdata(const sip::Address& contact) {
    return !std::ranges::search(contact.parameters, std::string_view(".mcdata"), {}, to_lower).empty();
}

// The SIP core may add its own response to the client's REGISTER (TS 24.229 5.4.1.7A).
const sip::Part* client_register_in(const service::Content& content) {
    const auto* found = std::ranges::find_if(content.parts, [](const sip::Part& part) {
        return part.type.is("message/sip") && trim_front(part.content).starts_with("REGISTER ");
    });
    return found != content.parts.end() ? found : nullptr;
}

Reply registered(std::uint32_t seconds) {
    return {{200}, fmt::format("Expires: {}\r\n", seconds)};
}

void mention_other_devices(Reply& reply) {
    codec::McdataInfo info;
    info.extensions = R"(<anyExt><multiple-devices-ind type="Normal"><mcdataBoolean>true</mcdataBoolean>)"
                      "</multiple-devices-ind></anyExt>";
    reply.lines += fmt::format("Content-Type: {}\r\n", codec::media_type::info);
    reply.body = codec::mcdata_info_text(info);
}

}  // namespace

void Authorisation::on_register(const Incoming& incoming, Respond respond) {
    Claim claim{.public_identity = identity_from(incoming.request.to->uri),
                .seconds = registered_seconds(incoming.message),
                .by_register = true};
    const auto to = sip::parse_uri(claim.public_identity.key);
    if (!to || (!to->is_sip() && to->scheme != "tel")) {
        return respond(malformed("To is no public user identity"));
    }
    if (const std::string_view contact = incoming.header(sip::Field::contact);
        !contact.empty() && contact != "*" && !contact_of(incoming.message)) {
        return respond(malformed("Malformed Contact"));
    }

    if (const sip::Part* own = client_register_in(incoming.content)) {
        scratch_.clear();
        Fault fault = sip::parse_message(own->content, inner_, scratch_);
        fault.note(fault ? Fault{}
                         : inner_reader_.read(inner_, service::Role::originating, false, inner_content_));
        if (fault) {
            return respond(malformed(fault));
        }
        if (inner_content_.info.encrypted && claim.seconds > 0) {
            return respond({forbidden(Warning::cannot_decrypt)});
        }
        const auto contact = contact_of(inner_);
        claim.contact = contact ? contact->uri.substr(0, limits::uri_bytes) : "";
        const std::string_view token = inner_reader_.access_token(inner_content_);
        if (claim.seconds == 0) {
            claim.ends_registration = true;
        } else if (contact &&
                   (registered_seconds(inner_) == 0 || (token.empty() && !offers_mcdata(*contact)))) {
            claim.seconds = 0;
        } else if (!token.empty()) {
            claim.client_id = inner_content_.info.client_id;
            return log_on(std::move(claim), token, std::move(respond));
        }
    }
    registry_.edit(
        [this, claim, reply = registered(registered_seconds(incoming.message))](Edit& edit) {
            if (claim.seconds == 0) {
                log_off(edit, claim);
            } else {
                renew_registration(edit, claim);
            }
            return reply;
        },
        std::move(respond));
}

void Authorisation::on_publish(const Incoming& incoming, Respond respond) {
    const service::Content& content = incoming.content;
    if (content.info.encrypted) {
        return respond({forbidden(Warning::cannot_decrypt)});
    }
    std::string_view asserted = content.asserted_identities.empty() ? "" : content.asserted_identities[0];
    service::bound_user(context_.directory, content, &asserted);
    Claim claim{.public_identity = identity_from(asserted),
                .seconds = incoming.expires.value_or(for_ever),
                .client_id = std::string(content.info.client_id),
                .user_key = sip::uri_key(content.info.request_uri),
                .if_match = std::string(incoming.header(sip::Field::sip_if_match))};
    if (claim.public_identity.key.empty()) {
        return respond({forbidden()});
    }
    if (const sip::Part* part = incoming.part(codec::media_type::poc_settings)) {
        codec::PocSettings settings;
        if (const Fault fault = codec::read_poc_settings(part->content, settings)) {
            return respond(malformed(fault));
        }
        claim.has_settings = true;
        claim.profile_index = settings.profile_index;
        claim.client_id = claim.client_id.empty() ? settings.client_id : claim.client_id;
    }

    if (claim.seconds > 0 && !incoming.access_token.empty()) {
        return log_on(std::move(claim), incoming.access_token, std::move(respond));
    }
    registry_.edit(
        [this, claim](Edit& edit) {
            return claim.seconds == 0 ? log_off(edit, claim) : update_settings(edit, claim);
        },
        std::move(respond));
}

// The token comes before the limit on clients, since only the token says whose limit applies.
void Authorisation::log_on(Claim claim, std::string_view token, Respond respond) {
    if (claim.client_id.empty() || claim.client_id.size() > limits::uri_bytes) {
        return respond(malformed("Missing or overlong MCData client ID"));
    }
    identity::Grant grant;
    Fault fault = verifier_.verify(token, context_.now.seconds(), grant);
    const Identity user = identity_from(grant.mcdata_id);
    fault.note(user.key.empty() ? "the token's mcdata_id is no URI" : Fault{});
    if (fault) {
        context_.counters.add(Counter::authorisations_refused);
        if (refusal_limit_.admit(refusal_bucket_, context_.now.steady)) {
            context_.warn(
                fmt::format("refused the token of {}: {}", claim.public_identity.text, fault.reason()));
        } else {
            context_.counters.add(Counter::drop_log_event);
        }
        return respond({forbidden(Warning::authorisation_failed)});
    }

    const directory::User* holder = context_.directory.user_bound_to(claim.public_identity.key);
    const bool is_new = holder == nullptr || holder->key != user.key;
    Respond conclude = [this, user_key = user.key, public_key = claim.public_identity.key, is_new,
                        respond = std::move(respond)](const Reply& reply) {
        respond(reply);
        if (reply.is_success()) {
            context_.counters.add(Counter::authorisations);
            observer_(user_key, public_key, is_new);
        } else if (reply.answer.warning != Warning::none) {
            context_.counters.add(Counter::authorisations_refused);
        }
    };
    registry_.edit([this, claim = std::move(claim), user,
                    expires = grant.expires * 1000](Edit& edit) { return bind(edit, claim, user, expires); },
                   std::move(conclude));
}

Reply Authorisation::bind(Edit& edit, const Claim& claim, const Identity& user, Millis token_expires) const {
    const directory::Directory& directory = context_.directory;
    const std::string& public_key = claim.public_identity.key;
    UserRecord* holder = edit.holder_of(public_key);
    if (!claim.if_match.empty() && publisher(holder, claim) == nullptr) {
        return {{412}};
    }
    // A radio that changes hands must stop getting its last user's messages.
    if (holder != nullptr && holder->id.key != user.key) {
        if (is_permanent(*directory.user(holder->id.key), public_key)) {
            return {forbidden(Warning::authorisation_failed)};
        }
        std::erase_if(holder->clients,
                      [&](const Client& each) { return each.public_identity.key == public_key; });
    }

    UserRecord& record = edit.user(user);
    if (directory.user(user.key) == nullptr && !registry_.has_room_for_guest()) {
        return try_later;
    }
    Client* client = record.own_client(claim.client_id);
    client = client != nullptr ? client : bound_client(directory, record, claim.client_id, public_key);
    const bool is_further = client == nullptr;
    client = is_further ? &record.clients.emplace_back(Client{{}, claim.client_id}) : client;
    const bool was_authorised =
        std::exchange(client->kind, Client::Kind::authorised) == Client::Kind::authorised;
    client->bound_at = holder != &record                           ? context_.now.wall
                       : client->public_identity.key == public_key ? client->bound_at
                                                                   : 0;
    client->public_identity = claim.public_identity;
    client->token_expires = token_expires;
    if (bindings_of(directory, record) > limits::clients_per_user ||
        (is_further && is_over_limit(record, claim))) {
        return {{486, Warning::too_many_authorisations}};
    }

    Reply reply = claim.by_register ? registered(claim.seconds) : accept_settings(record, *client, claim);
    if (claim.by_register) {
        client->contact = claim.contact;
        prolong(*client, claim.seconds);
        if (!was_authorised) {
            affiliate_implicitly(directory, record, *client);
        }
    }
    if (bindings_of(directory, record) > 1) {
        mention_other_devices(reply);
    }
    return reply;
}

bool Authorisation::is_over_limit(const UserRecord& record, const Claim& claim) const {
    const directory::Directory& directory = context_.directory;
    const auto& profile =
        directory.profile_of(record.id.key, claim.has_settings ? claim.profile_index : record.profile_index);
    return bindings_of(directory, record) >
           profile.max_authorisations.value_or(directory.service().max_authorisations);
}

// 7.3.4, and a refresh by RFC 3903 4.3.
Reply Authorisation::update_settings(Edit& edit, const Claim& claim) const {
    UserRecord* record = edit.holder_of(claim.public_identity.key);
    Client* client = publisher(record, claim);
    if (client == nullptr && !claim.if_match.empty()) {
        return {{412}};
    }
    if (client == nullptr && record != nullptr) {
        client = bound_client(context_.directory, *record, claim.client_id, claim.public_identity.key);
    }
    if (client == nullptr || (!claim.user_key.empty() && claim.user_key != record->id.key)) {
        return {not_found(Warning::user_unknown)};
    }
    return accept_settings(*record, *client, claim);
}

Reply Authorisation::accept_settings(UserRecord& record, Client& client, const Claim& claim) const {
    if (claim.has_settings) {
        record.profile_index = claim.profile_index;
    }
    if (claim.has_settings || claim.if_match.empty()) {
        affiliate_implicitly(context_.directory, record, client);
    }
    client.entity_tag = unique_token();
    return published(client.entity_tag, prolong(client, claim.seconds));
}

// A radio that has moved registers another contact. That is unambiguous if the identity has one client.
void Authorisation::renew_registration(Edit& edit, const Claim& claim) const {
    UserRecord* record = edit.holder_of(claim.public_identity.key);
    std::vector<Client*> registered;
    for (Client& client : record != nullptr ? std::span(record->clients) : std::span<Client>()) {
        if (client.public_identity.key == claim.public_identity.key && !client.contact.empty()) {
            registered.push_back(&client);
        }
    }
    if (registered.size() == 1 && !claim.contact.empty()) {
        registered[0]->contact = claim.contact;
    }
    for (Client* client : registered) {
        if (claim.contact.empty() || claim.contact == client->contact) {
            prolong(*client, claim.seconds);
        }
    }
}

// Gives the seconds granted. No binding outlasts its token.
std::uint64_t Authorisation::prolong(Client& client, std::uint32_t seconds) const {
    if (client.kind != Client::Kind::authorised) {
        return seconds;
    }
    const Millis now = context_.now.wall;
    client.expires = std::min(now + Millis{seconds} * 1000, client.token_expires);
    return (std::max(client.expires, now) - now + 999) / 1000;
}

// 7.3.5. It reaches only clients of the asserted identity: all of them, unless the request names one.
Reply Authorisation::log_off(Edit& edit, const Claim& claim) {
    UserRecord* record = edit.holder_of(claim.public_identity.key);
    if (!claim.if_match.empty() && publisher(record, claim) == nullptr) {
        return {{412}};
    }
    if (record != nullptr && (claim.user_key.empty() || claim.user_key == record->id.key)) {
        const bool any_contact = claim.contact.empty() ||
                                 (claim.ends_registration &&
                                  std::ranges::count(record->clients, claim.contact, &Client::contact) == 0);
        std::erase_if(record->clients, [&](const Client& client) {
            return client.public_identity.key == claim.public_identity.key &&
                   (claim.if_match.empty() || claim.if_match == client.entity_tag) &&
                   (claim.client_id.empty() || iequals(claim.client_id, client.id)) &&
                   (any_contact || claim.contact == client.contact);
        });
    }
    return published(unique_token(), 0);
}

// The client whose publication SIP-If-Match names, or null.
Client* Authorisation::publisher(UserRecord* record, const Claim& claim) {
    for (Client& client : record != nullptr ? std::span(record->clients) : std::span<Client>()) {
        if (!claim.if_match.empty() && client.entity_tag == claim.if_match &&
            client.public_identity.key == claim.public_identity.key) {
            return &client;
        }
    }
    return nullptr;
}

}  // namespace mcdatad::control
