#include "mcdatad/sip/dialog.hpp"

#include <fmt/core.h>

namespace mcdatad::sip {
namespace {

std::string_view tag_of(std::string_view value) {
    const auto address = parse_address(value);
    return address ? address->tag : "";
}

void refresh_target(Dialog& dialog, const Message& message) {
    std::string_view contacts = message.headers.first(Field::contact);
    const auto contact = parse_address(take_list_item(contacts));
    const auto uri =
        contact && contact->uri.size() <= limits::uri_bytes ? parse_uri(contact->uri) : std::nullopt;
    if (uri && uri->is_sip()) {
        // RFC 3261 19.1.1: a Request-URI carries no headers.
        dialog.target =
            contact->uri.substr(0, contact->uri.size() - uri->headers.size() - !uri->headers.empty());
    }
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
                  .local = fmt::format("{};tag={}", message.headers.first(Field::to), tag),
                  .remote = std::string(message.headers.first(Field::from)),
                  .target = {},
                  .routes = record_routes(message),
                  .remote_sequence = request.cseq.number};
    refresh_target(dialog, message);
    return dialog;
}

void Dialog::confirm(const Message& message) {
    if (is_confirmed()) {
        return;
    }
    Dialog confirmed = *this;
    confirmed.remote = message.headers.first(message.is_response ? Field::to : Field::from);
    confirmed.routes = record_routes(message);
    refresh_target(confirmed, message);
    if (confirmed.size() <= max_size && confirmed.is_confirmed()) {
        *this = std::move(confirmed);
    }
}

bool Dialog::is_confirmed() const {
    return !tag_of(remote).empty();
}

bool Dialog::receive(const Message& message, const Request& request) {
    if (request.cseq.number < remote_sequence) {
        return false;
    }
    remote_sequence = request.cseq.number;
    refresh_target(*this, message);
    return true;
}

Outgoing Dialog::request(std::string_view method) {
    Outgoing out{.method = std::string(method), .uri = target, .lines = {}, .has_route_set = !routes.empty()};
    for (const std::string& route : routes) {
        out.lines += fmt::format("Route: {}\r\n", route);
    }
    out.lines += fmt::format("From: {}\r\nTo: {}\r\nCall-ID: {}\r\nCSeq: {} {}\r\nMax-Forwards: 70\r\n",
                             local, remote, call_id, ++local_sequence, method);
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
    return fmt::format("{} {}", tag_of(local), call_id);
}

std::string Dialog::key_of(const Request& request) {
    return fmt::format("{} {}", request.to->tag, request.call_id);
}

std::string contact_line(const Settings& settings, std::uint8_t route) {
    const NextHop& hop = settings.routes[route].front();
    const Transport transport = hop.transport.value_or(Transport::udp);
    const std::uint8_t local = source_for(settings.addresses, hop.endpoint.address).value();
    constexpr std::array parameters{"", ";transport=tcp", ";transport=tls"};
    const Endpoint own{settings.addresses[local].address,
                       transport == Transport::tls ? settings.tls_port : settings.port};
    return fmt::format("Contact: <sip:{}{}>\r\n", own.to_string(),
                       parameters[static_cast<std::size_t>(transport)]);
}

}  // namespace mcdatad::sip
