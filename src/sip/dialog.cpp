#include "mcdatad/sip/dialog.hpp"

#include <fmt/core.h>

#include "mcdatad/base/concat.hpp"

namespace mcdatad::sip {
namespace {

std::string_view tag_of(std::string_view value) {
    const auto address = parse_address(value);
    return address ? address->tag : "";
}

std::vector<std::string> record_routes(const Message& message) {
    std::vector<std::string> routes;
    message.headers.each(Field::record_route, [&](std::string_view line) {
        while (!line.empty()) {
            if (const std::string_view item = trim(take_list_item(line)); !item.empty()) {
                routes.emplace_back(item);
            }
        }
    });
    if (message.is_response) {
        std::ranges::reverse(routes);
    }
    return routes;
}

}  // namespace

Dialog Dialog::accepting(const Message& message, const Request& request, std::string_view tag) {
    Dialog dialog{.call_id = std::string(request.call_id),
                  .local = concat({message.headers.first(Field::to), ";tag=", tag}),
                  .remote = std::string(message.headers.first(Field::from)),
                  .target = {},
                  .routes = record_routes(message),
                  .remote_sequence = request.cseq.number};
    dialog.retarget(message);
    return dialog;
}

void Dialog::confirm(const Message& message) {
    if (is_confirmed()) {
        return;
    }
    Dialog confirmed = *this;
    confirmed.remote = message.headers.first(message.is_response ? Field::to : Field::from);
    confirmed.routes = record_routes(message);
    confirmed.retarget(message);
    if (confirmed.size() <= max_size && confirmed.is_confirmed()) {
        *this = std::move(confirmed);
    }
}

bool Dialog::is_confirmed() const {
    return !tag_of(remote).empty();
}

void Dialog::retarget(const Message& message) {
    std::string_view contacts = message.headers.first(Field::contact);
    const auto contact = parse_address(take_list_item(contacts));
    const auto uri =
        contact && contact->uri.size() <= limits::uri_bytes ? parse_uri(contact->uri) : std::nullopt;
    if (uri && uri->is_sip()) {
        // RFC 3261 19.1.1: a Request-URI carries no headers.
        target = contact->uri.substr(0, contact->uri.size() - uri->headers.size() - !uri->headers.empty());
    }
}

bool Dialog::is_with(std::string_view tag) const {
    return tag_of(remote) == tag;
}

bool Dialog::receive(const Message& message, const Request& request) {
    if (request.cseq.number < remote_sequence) {
        return false;
    }
    remote_sequence = request.cseq.number;
    retarget(message);
    return true;
}

Outgoing Dialog::request(std::string_view method, std::uint32_t sequence) const {
    Outgoing out{.method = std::string(method), .uri = target, .lines = {}, .has_route_set = !routes.empty()};
    // 12.2.1.1: a strict router's URI changes places with the target.
    const auto first = routes.empty() ? std::nullopt : parse_address(routes.front());
    const auto uri = first ? parse_uri(first->uri) : std::nullopt;
    const bool is_strict = uri && uri->is_sip() && !uri->parameter("lr") && uri->headers.empty();
    for (const std::string& route : std::span(routes).subspan(is_strict ? 1 : 0)) {
        out.lines += concat({"Route: ", route, "\r\n"});
    }
    if (is_strict) {
        out.lines += concat({"Route: <", std::exchange(out.uri, std::string(first->uri)), ">\r\n"});
    }
    out.lines += fmt::format("From: {}\r\nTo: {}\r\nCall-ID: {}\r\nCSeq: {} {}\r\nMax-Forwards: 70\r\n",
                             local, remote, call_id, sequence, method);
    return out;
}

std::size_t Dialog::size() const {
    std::size_t size = call_id.size() + local.size() + remote.size() + target.size();
    for (const std::string& route : routes) {
        size += sizeof(std::string) + route.size();
    }
    return size;
}

std::string Dialog::key() const {
    return concat({tag_of(local), " ", call_id});
}

std::string Dialog::key_of(const Request& request) {
    return concat({request.to->tag, " ", request.call_id});
}

std::uint8_t address_for(const Settings& settings, std::uint8_t route) {
    return source_for(settings.addresses, settings.routes[route].front().endpoint.address).value();
}

std::string contact_line(const Settings& settings, std::uint8_t route, std::string_view user,
                         std::string_view parameters) {
    const Transport transport = settings.routes[route].front().transport.value_or(Transport::udp);
    constexpr std::array transports{"", ";transport=tcp", ";transport=tls"};
    const Endpoint own{settings.addresses[address_for(settings, route)].address,
                       transport == Transport::tls ? settings.tls_port : settings.port};
    return concat({"Contact: <sip:", user, user.empty() ? "" : "@", own.to_string(),
                   transports[static_cast<std::size_t>(transport)], ">", parameters, "\r\n"});
}

std::uint8_t route_back_to(const Settings& settings, const std::optional<IpAddress>& source,
                           std::uint8_t usual) {
    const auto leads_back = [&source](const Route& route) {
        return std::ranges::any_of(route, [&](const NextHop& hop) { return hop.endpoint.address == source; });
    };
    const auto found = std::ranges::find_if(settings.routes, leads_back);
    return leads_back(settings.routes[usual]) || found == settings.routes.end()
               ? usual
               : static_cast<std::uint8_t>(found - settings.routes.begin());
}

}  // namespace mcdatad::sip
