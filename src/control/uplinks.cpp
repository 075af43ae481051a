#include "mcdatad/control/uplinks.hpp"

#include <fmt/core.h>

#include "mcdatad/codec/service_ids.hpp"
#include "mcdatad/sip/response.hpp"

namespace mcdatad::control {
namespace {

using codec::Presence;
using Status = Affiliation::Status;

constexpr unsigned links_per_poll = 64;

bool has(const std::map<std::string, Status>& clients, Status status) {
    return std::ranges::any_of(clients, [status](const auto& client) { return client.second == status; });
}

std::vector<std::string> wanting(const std::map<std::string, Status>& clients) {
    std::vector<std::string> ids;
    for (const auto& [id, status] : clients) {
        if (status != Status::deaffiliating) {
            ids.push_back(id);
        }
    }
    return ids;
}

// Whether the controlling function has something to learn or to confirm.
bool is_news(const std::map<std::string, Status>& before, const std::map<std::string, Status>& after) {
    return wanting(before) != wanting(after) || std::ranges::any_of(after, [&](const auto& client) {
               const auto old = before.find(client.first);
               return client.second != Status::affiliated &&
                      (old == before.end() || old->second != client.second);
           });
}

Millis half_of_expires(const sip::Message& response) {
    return Millis{
               std::max(parse_expires(response.headers.first(sip::Field::expires)).value_or(for_ever), 2U)} *
           500;
}

}  // namespace

void Uplinks::on_user(const UserRecord& record) {
    if (record.far_groups.empty() && !links_.contains(record.id.key)) {
        return;
    }
    auto old = std::exchange(links_[record.id.key], {});
    auto& links = links_[record.id.key];
    for (const Identity& group : record.far_groups) {
        links.insert(old.extract(group.key));
        Link& link = links.try_emplace(group.key, Link{record.id, group}).first->second;
        Clients clients;
        for (const Client& client : record.clients) {
            if (const Affiliation* affiliation = client.affiliation(group.key)) {
                clients.emplace(client.id, affiliation->status);
            }
        }
        link.publish_at = is_news(link.clients, clients) ? 0 : link.publish_at;
        link.clients = std::move(clients);
        schedule(link);
    }
    for (auto& [key, link] : old) {
        context_.requests.cancel(link.in_flight);
        agenda_.cancel(&link);
        unsubscribe(link);
    }
    if (links.empty()) {
        links_.erase(record.id.key);
    }
}

void Uplinks::schedule(Link& link) {
    const bool needs_subscription = link.publish_at != 0 && !wanting(link.clients).empty();
    const Millis due = std::min(link.publish_at, needs_subscription ? link.subscribe_at : never);
    agenda_.set(&link, link.in_flight != 0 ? never : std::max(due, context_.now.steady));
}

bool Uplinks::poll() {
    for (; !ending_.empty() && ending_.front().first <= context_.now.steady; ending_.pop_front()) {
        dialogs_.erase(ending_.front().second);
    }
    unsigned done = 0;
    for (std::optional<Link*> link;
         done < links_per_poll && context_.requests.has_room("PUBLISH") &&
         context_.requests.has_room("SUBSCRIBE") && (link = agenda_.take_due(context_.now.steady));
         ++done) {
        if ((*link)->publish_at <= context_.now.steady) {
            publish(**link);
        } else {
            subscribe(**link);
        }
    }
    return done > 0;
}

void Uplinks::publish(Link& link) {
    link.offered = link.clients;
    link.p_id = fmt::format("{}-{}", own_p_ids_, unique_token());
    link.publish_at = never;
    Presence presence{link.group.text, {{link.user.text}}, link.p_id};
    for (std::string& id : wanting(link.clients)) {
        presence.tuples[0].affiliations.push_back({std::move(id)});
    }
    sip::Dialog once = new_dialog(link);
    link.in_flight = context_.requests.send(
        request_for(link, once, "PUBLISH", presence.tuples[0].affiliations.empty() ? 0 : for_ever,
                    codec::media_type::pidf, codec::write_presence(presence, Presence::Form::per_group)),
        controller_of(link).route, [this, &link](std::uint16_t status, const sip::Message* response) {
            on_published(link, status, response);
        });
}

// A refusal ends the affiliation. Silence ends only those not yet confirmed, so that an outage of the
// controlling function, or of the way there, costs nobody a group.
void Uplinks::on_published(Link& link, std::uint16_t status, const sip::Message* response) {
    link.in_flight = 0;
    const Millis now = context_.now.steady;
    const Millis timer_f = context_.sip().timers.f();
    const bool accepted = status >= 200 && status < 300;
    const bool refused = !accepted && status / 100 != 5 && !sip::may_succeed_later(status);
    const auto wait =
        status / 100 == 5 && response != nullptr ? context_.requests.retry_after(*response) : std::nullopt;
    if (wait) {
        return start_over(link, *wait);
    }
    if (accepted) {
        link.publish_at =
            std::min(link.publish_at, now + std::min(half_of_expires(*response), longest_silence));
        // Without a subscription, or if the one that we have brings no confirmation in time.
        if (!link.dialog || has(link.clients, Status::affiliating)) {
            link.subscribe_at = std::min(link.subscribe_at, link.dialog ? now + timer_f : now);
        }
    } else {
        link.publish_at = std::min(link.publish_at, now + timer_f);
        link.subscribe_at = never;
        unsubscribe(link);
    }
    schedule(link);
    revise(
        link,
        [offered = link.offered, accepted, refused](const std::string& id, Status current) {
            const auto then = offered.find(id);
            const bool is_answered = then != offered.end() && (then->second == Status::deaffiliating) ==
                                                                  (current == Status::deaffiliating);
            const bool drops =
                refused || current == Status::deaffiliating || (!accepted && current == Status::affiliating);
            return is_answered && drops ? std::nullopt : std::optional(current);
        },
        refused || (accepted && wanting(link.offered).empty()));
}

void Uplinks::subscribe(Link& link) {
    unsubscribe(link);
    link.dialog = new_dialog(link);
    link.subscribe_at = never;
    dialogs_[link.dialog->key()] = &link;
    link.in_flight = context_.requests.send(
        request_for(link, *link.dialog, "SUBSCRIBE", for_ever, codec::media_type::simple_filter,
                    codec::write_tuple_filter(link.user.text)),
        controller_of(link).route, [this, &link](std::uint16_t status, const sip::Message* response) {
            on_subscribed(link, status, response);
        });
}

void Uplinks::on_subscribed(Link& link, std::uint16_t status, const sip::Message* response) {
    link.in_flight = 0;
    const Millis timer_f = context_.sip().timers.f();
    if (status < 200 || status >= 300 || !link.dialog) {
        return start_over(link,
                          (response != nullptr ? context_.requests.retry_after(*response) : std::nullopt)
                              .value_or(timer_f));
    }
    link.dialog->confirm(*response);
    link.renew_at = context_.now.steady + half_of_expires(*response);
    link.subscribe_at = std::min(
        link.renew_at, has(link.clients, Status::affiliating) ? context_.now.steady + timer_f : never);
    schedule(link);
}

// The function's last NOTIFY is still answered 200. With no room to ask, its next is answered 481.
void Uplinks::unsubscribe(Link& link) {
    if (auto dialog = std::exchange(link.dialog, std::nullopt)) {
        dialogs_.erase(dialog->key());
        if (dialog->is_confirmed() && context_.requests.has_room("SUBSCRIBE")) {
            dialogs_[dialog->key()] = nullptr;
            ending_.emplace_back(context_.now.steady + context_.sip().timers.f(), dialog->key());
            context_.requests.send(request_for(link, *dialog, "SUBSCRIBE", 0), controller_of(link).route,
                                   [](std::uint16_t, const sip::Message*) {});
        }
    }
}

void Uplinks::start_over(Link& link, Millis wait) {
    unsubscribe(link);
    link.publish_at = context_.now.steady + wait;
    link.subscribe_at = never;
    schedule(link);
}

Reply Uplinks::on_notify(const Incoming& incoming) {
    const auto found = dialogs_.find(sip::Dialog::key_of(incoming.request));
    if (found == dialogs_.end() || found->second == nullptr) {
        return found == dialogs_.end() ? Reply{{481}} : ok;
    }
    Link& link = *found->second;
    const IpAddress& source = incoming.source.remote.address;
    if (!context_.node.is_peer(source) &&
        std::ranges::none_of(context_.sip().routes[controller_of(link).route],
                             [&](const sip::NextHop& hop) { return hop.endpoint.address == source; })) {
        return {forbidden()};
    }
    Presence presence;
    const sip::Part* part = incoming.part(codec::media_type::pidf);
    if (const Fault fault = part != nullptr
                                ? codec::read_presence(part->content, Presence::Form::per_group, presence)
                                : Fault{}) {
        return malformed(fault);
    }
    sip::Dialog& dialog = link.dialog.value();
    dialog.confirm(incoming.message);
    if (!dialog.receive(incoming.message, incoming.request)) {
        return try_later;
    }

    if (iequals(incoming.header(sip::Field::subscription_state).substr(0, 10), "terminated")) {
        dialogs_.erase(found);
        link.dialog.reset();
        start_over(link, context_.sip().timers.t2);
    } else if (sip::uri_key(presence.entity) == link.group.key) {
        on_presence(link, presence);
    }
    return ok;
}

void Uplinks::on_presence(Link& link, const Presence& presence) {
    std::vector<std::string> listed;
    for (const Presence::Tuple& tuple : presence.tuples) {
        for (const Presence::Affiliation& each : tuple.affiliations) {
            const std::uint64_t now = context_.now.seconds();
            if (sip::uri_key(tuple.id) == link.user.key && each.expires.value_or(UINT64_MAX) > now) {
                listed.push_back(each.name);
                const Millis half =
                    std::min<std::uint64_t>(each.expires.value_or(UINT64_MAX) - now, for_ever) * 500;
                link.publish_at = std::min(link.publish_at, context_.now.steady + half);
            }
        }
    }
    // An answer to an earlier PUBLISH says nothing about a client that it lacks.
    const bool is_current = link.in_flight == 0 && link.publish_at != 0 &&
                            (presence.p_id == link.p_id || !presence.p_id.starts_with(own_p_ids_));
    const Change change = [listed, is_current](const std::string& id,
                                               Status status) -> std::optional<Status> {
        if (std::ranges::any_of(listed, [&](const std::string& name) { return iequals(name, id); })) {
            return status == Status::affiliating ? Status::affiliated : status;
        }
        return status == Status::affiliated && is_current ? std::nullopt : std::optional(status);
    };
    if (std::ranges::none_of(link.clients, [&](const auto& client) {
            return change(client.first, client.second) == Status::affiliating;
        })) {
        link.subscribe_at = link.renew_at;
    }
    schedule(link);
    revise(link, change, false);
}

// The link may be gone by the time that the edit has been made.
void Uplinks::revise(const Link& link, Change change, bool concludes) {
    if (!concludes && std::ranges::all_of(link.clients, [&](const auto& client) {
            return change(client.first, client.second) == client.second;
        })) {
        return;
    }
    const auto procedure = [user = link.user, group = link.group, change = std::move(change),
                            concludes](Edit& edit) {
        UserRecord& record = edit.user(user);
        for (Client& client : record.clients) {
            if (Affiliation* affiliation = client.affiliation(group.key)) {
                if (const auto status = change(client.id, affiliation->status)) {
                    affiliation->status = *status;
                } else {
                    client.affiliations.erase(client.affiliations.begin() +
                                              (affiliation - client.affiliations.data()));
                }
            }
        }
        // The registry puts it back if a client still has it.
        std::erase_if(record.far_groups,
                      [&](const Identity& each) { return concludes && each.key == group.key; });
        return ok;
    };
    registry_.edit(procedure,
                   [this, user_key = link.user.key, group_key = link.group.key](const Reply& reply) {
                       if (const auto user = links_.find(user_key);
                           !reply.is_success() && user != links_.end() && user->second.contains(group_key)) {
                           start_over(user->second.at(group_key), context_.sip().timers.t2);
                       }
                   });
}

const directory::RemoteFunction& Uplinks::controller_of(const Link& link) const {
    return *controller_of_group(context_.directory.remotes(), link.group.key);
}

sip::Dialog Uplinks::new_dialog(const Link& link) const {
    const std::string& psi = controller_of(link).psi;
    return {unique_token(),
            fmt::format("<{}>;tag={}", context_.node.psi(service::Role::originating), unique_token()),
            fmt::format("<{}>", psi), psi};
}

sip::Outgoing Uplinks::request_for(const Link& link, sip::Dialog& dialog, std::string_view method,
                                   std::uint32_t expires, std::string_view type,
                                   std::string_view document) const {
    sip::Outgoing request = dialog.request(method);
    request.lines += fmt::format(
        "P-Asserted-Identity: <{}>\r\nP-Asserted-Service: {}\r\nEvent: presence\r\nExpires: {}\r\n",
        context_.node.psi(service::Role::originating), codec::icsi::mcdata, expires);
    if (method == "SUBSCRIBE") {
        request.lines +=
            fmt::format("{}Accept: {}\r\n", sip::contact_line(context_.sip(), controller_of(link).route),
                        codec::media_type::pidf);
    }
    if (!document.empty()) {
        codec::McdataInfo info;
        info.request_uri = link.group.text;
        info.calling_user_id = link.user.text;
        const std::string boundary = unique_token();
        request.lines += fmt::format("Content-Type: multipart/mixed;boundary={}\r\n", boundary);
        request.body = fmt::format(
            "--{0}\r\nContent-Type: {1}\r\n\r\n{2}\r\n--{0}\r\nContent-Type: {3}\r\n\r\n{4}\r\n--{0}--\r\n",
            boundary, codec::media_type::info, codec::mcdata_info_text(info), type, document);
    }
    return request;
}

}  // namespace mcdatad::control
