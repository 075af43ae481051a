#include "mcdatad/control/affiliation.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/control/site_rules.hpp"
#include "mcdatad/service/participating.hpp"

namespace mcdatad::control {
namespace {

using codec::Presence;
using directory::Directory;

// With Expires 0 there need be no document, and `presence` then has no tuples.
std::optional<Reply> read_pidf(const Incoming& incoming, Presence::Form form, const Identity& entity,
                               Presence& presence) {
    const sip::Part* part = incoming.part(codec::media_type::pidf);
    if (part == nullptr) {
        if (incoming.expires == 0) {
            return std::nullopt;
        }
        // What never expires needs no refresh, so a 412 asks for the whole state.
        return incoming.header(sip::Field::sip_if_match).empty() ? malformed("Missing PIDF body")
                                                                 : Reply{{412}};
    }
    Fault fault = codec::read_presence(part->content, form, presence);
    fault.note(sip::uri_key(presence.entity) != entity.key ? "The PIDF entity is not mcdata-request-uri"
                                                           : Fault{});
    fault.note(presence.tuples.size() > limits::clients_per_user ? "Too many PIDF tuples" : Fault{});
    fault.note(presence.p_id.size() > limits::uri_bytes ? "Overlong p-id" : Fault{});
    for (Presence::Tuple& tuple : presence.tuples) {
        fault.note(tuple.affiliations.size() > limits::groups_per_user ? "Too many affiliation elements"
                                                                       : Fault{});
        if (incoming.expires == 0) {
            tuple.affiliations.clear();
        }
    }
    return fault ? std::optional(malformed(fault)) : std::nullopt;
}

bool accepts_pidf(const Incoming& incoming) {
    bool accepts = !incoming.message.headers.has(sip::Field::accept);
    incoming.message.headers.each(sip::Field::accept, [&](std::string_view line) {
        while (!line.empty()) {
            const auto type = sip::parse_media_type(sip::take_list_item(line));
            accepts =
                accepts ||
                (type && (type->is(codec::media_type::pidf) || type->is("application/*") || type->is("*/*")));
        }
    });
    return accepts;
}

// How the entity tags of a client's publications begin.
std::string tag_prefix(std::string client_id) {
    std::ranges::transform(client_id, client_id.begin(), to_lower);
    return fmt::format("{:x}.", stable_hash(client_id));
}

// False if a tuple names no client of the user.
bool apply_tuples(const Directory& directory, UserRecord& record, std::span<const Presence::Tuple> tuples) {
    for (const Presence::Tuple& tuple : tuples) {
        Client* client = bound_client(directory, record, tuple.id);
        if (client == nullptr) {
            return false;
        }
        std::vector<Identity> groups;
        groups.reserve(tuple.affiliations.size());
        for (const Presence::Affiliation& each : tuple.affiliations) {
            groups.push_back(identity_from(each.name));
        }
        set_groups(directory, record, *client, groups);
    }
    return true;
}

// Makes `ids` the reported clients that are affiliated to the group. False if they are too many.
bool set_reported_clients(const Directory& directory, UserRecord& record, const Identity& group,
                          std::span<const std::string> ids) {
    const auto is_reported = [](const Client& client) { return client.kind == Client::Kind::reported; };
    for (Client& client : record.clients) {
        std::erase_if(client.affiliations, [&](const Affiliation& each) {
            return is_reported(client) && each.group.key == group.key;
        });
    }
    for (const std::string& id : ids) {
        const auto known = std::ranges::find_if(record.clients, [&](const Client& client) {
            return is_reported(client) && iequals(client.id, id);
        });
        Client& client = known != record.clients.end()
                             ? *known
                             : record.clients.emplace_back(Client{Client::Kind::reported, id});
        if (client.affiliation(group.key) == nullptr) {
            client.affiliations.push_back({group});
        }
    }
    fit_to_site(directory, record);
    return ids.empty() || bindings_of(directory, record) <= limits::clients_per_user;
}

}  // namespace

std::optional<Reply> Affiliations::find_parties(const Incoming& incoming,
                                                bool directory::Profile::*permission,
                                                Parties& parties) const {
    const codec::McdataInfo& info = incoming.content.info;
    std::string_view asserted;
    parties.asker = service::bound_user(context_.directory, incoming.content, &asserted);
    if (parties.asker == nullptr) {
        return Reply{not_found(Warning::user_unknown)};
    }
    if (info.encrypted) {
        return Reply{forbidden(Warning::cannot_decrypt)};
    }
    parties.public_key = sip::uri_key(asserted);
    parties.user = identity_from(info.request_uri.empty() ? parties.asker->id : info.request_uri);
    if (parties.user.key.empty() ||
        (parties.user.key != parties.asker->key && !(parties.asker->profile->*permission))) {
        return Reply{forbidden()};
    }
    return refuse_short_expiry(incoming);
}

std::optional<Reply> Affiliations::find_member(const Incoming& incoming, Parties& parties) const {
    const Directory& directory = context_.directory;
    const codec::McdataInfo& info = incoming.content.info;
    if (info.encrypted) {
        return Reply{forbidden(Warning::cannot_decrypt)};
    }
    if (auto refusal = refuse_short_expiry(incoming)) {
        return refusal;
    }
    parties.user = identity_from(info.calling_user_id);
    parties.group = identity_from(info.request_uri);
    // An affiliation must not be granted where no message could follow.
    if (standing_in(directory, parties.user.key, parties.group.key) != Standing::member ||
        (terminator_of(directory.remotes(), parties.user.key) == nullptr &&
         directory.user(parties.user.key)->targets.empty() && incoming.expires != 0)) {
        return Reply{forbidden()};
    }
    return std::nullopt;
}

void Affiliations::commit(const Parties& parties, std::string p_id, Registry::Procedure procedure,
                          Respond respond) {
    registry_.edit(std::move(procedure),
                   [this, user_key = parties.user.key, group_key = parties.group.key, p_id = std::move(p_id),
                    respond = std::move(respond)](const Reply& reply) {
                       respond(reply);
                       if (reply.is_success()) {
                           subscriptions_.on_publication(user_key, group_key, p_id);
                       }
                   });
}

void Affiliations::on_client_publish(const Incoming& incoming, Respond respond) {
    Parties parties;
    Presence presence;
    auto refusal = find_parties(incoming, &directory::Profile::allow_affiliating_others, parties);
    refusal = refusal ? refusal : read_pidf(incoming, Presence::Form::per_user, parties.user, presence);
    if (refusal) {
        return respond(*refusal);
    }
    if (presence.tuples.empty() && !incoming.content.info.client_id.empty()) {
        presence.tuples.push_back({std::string(incoming.content.info.client_id)});
    }
    const auto procedure = [this, user = parties.user, public_key = parties.public_key,
                            tuples = presence.tuples,
                            if_match = std::string(incoming.header(sip::Field::sip_if_match)),
                            expires = incoming.expires.value_or(0)](Edit& edit) {
        UserRecord& record = edit.user(user);
        for (Client& client : record.clients) {
            if (tuples.empty() && (if_match.empty() ? client.public_identity.key == public_key
                                                    : if_match.starts_with(tag_prefix(client.id)))) {
                set_groups(context_.directory, record, client, {});
            }
        }
        const std::string tag = tag_prefix(tuples.empty() ? "" : tuples[0].id) + unique_token();
        return apply_tuples(context_.directory, record, tuples) ? published(tag, expires)
                                                                : Reply{forbidden()};
    };
    commit(parties, std::move(presence.p_id), procedure, std::move(respond));
}

void Affiliations::on_peer_publish(const Incoming& incoming, Respond respond) {
    Parties parties;
    Presence presence;
    auto refusal = find_member(incoming, parties);
    refusal = refusal ? refusal : read_pidf(incoming, Presence::Form::per_group, parties.group, presence);
    if (refusal) {
        return respond(*refusal);
    }
    std::vector<std::string> ids;
    for (const Presence::Tuple& tuple : presence.tuples) {
        if (sip::uri_key(tuple.id) != parties.user.key) {
            return respond(malformed("A PIDF tuple is not mcdata-calling-user-id"));
        }
        for (const Presence::Affiliation& each : tuple.affiliations) {
            if (each.name.size() > limits::uri_bytes || ids.size() == limits::clients_per_user) {
                return respond({forbidden()});
            }
            ids.push_back(each.name);
        }
    }
    const auto procedure = [this, user = parties.user, group = parties.group, ids,
                            expires = incoming.expires.value_or(0)](Edit& edit) {
        return set_reported_clients(context_.directory, edit.user(user), group, ids)
                   ? published(unique_token(), expires)
                   : Reply{forbidden()};
    };
    commit(parties, std::move(presence.p_id), procedure, std::move(respond));
}

Reply Affiliations::on_client_subscribe(const Incoming& incoming) {
    Parties parties;
    if (auto refusal = find_parties(incoming, &directory::Profile::allow_watching_others, parties)) {
        return *refusal;
    }
    if (!accepts_pidf(incoming)) {
        return {{406}};
    }
    SubscriptionRecord record{.user = parties.user,
                              .subscriber = std::string(parties.asker->key),
                              .public_identity = parties.public_key};
    if (const sip::Part* filter = incoming.part(codec::media_type::simple_filter)) {
        Fault fault = codec::read_tuple_filter(filter->content, record.tuple_id);
        fault.note(record.tuple_id.size() > limits::uri_bytes ? "Overlong tuple ID" : Fault{});
        if (fault) {
            return malformed(fault);
        }
    }
    return subscriptions_.open(incoming, std::move(record));
}

// The subscription is for the calling user alone, which is all that its filter may select.
Reply Affiliations::on_peer_subscribe(const Incoming& incoming) {
    Parties parties;
    if (auto refusal = find_member(incoming, parties)) {
        return *refusal;
    }
    if (!accepts_pidf(incoming)) {
        return {{406}};
    }
    return subscriptions_.open(incoming, {.user = parties.user, .group = parties.group});
}

}  // namespace mcdatad::control
