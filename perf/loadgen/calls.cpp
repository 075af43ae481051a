#include "calls.hpp"

#include <fmt/core.h>

#include <utility>

#include "mcdatad/service/subservice.hpp"
#include "mcdatad/sip/sdp.hpp"

namespace mcdatad::load {
namespace {

using sip::Field;

constexpr unsigned caller_bits = 24;
constexpr std::uint16_t first_media_port = 10000;
constexpr std::uint32_t media_port_pairs = 20000;

const service::SubserviceTraits& traits_for(Calls::Kind kind) {
    return traits_of(kind == Calls::Kind::ipconn ? service::Subservice::ipconn
                                                 : service::Subservice::sds_session);
}

std::uint32_t caller_in(std::uint64_t call_id) {
    return static_cast<std::uint32_t>(call_id & ((1U << caller_bits) - 1));
}

std::string_view uri_in(std::string_view header) {
    const auto address = sip::parse_address(header);
    return address ? address->uri : std::string_view{};
}

std::string_view tag_in(std::string_view header) {
    const auto address = sip::parse_address(header);
    return address ? address->tag : std::string_view{};
}

}  // namespace

Calls::Calls(Channel& channel, const Roster& roster, Kind kind)
    : channel_(channel),
      roster_(roster),
      kind_(kind),
      own_(channel.own().to_string()),
      service_lines_(
          fmt::format("{}P-Asserted-Service: {}\r\n",
                      service::accept_contact_lines(traits_for(kind).feature_tag, traits_for(kind).icsi),
                      traits_for(kind).icsi)),
      calls_(roster.users) {}

void Calls::await_server(double seconds) {
    RequestWriter(roster_, mark_, channel_.own(), RequestWriter::least_text).ping(channel_, seconds, [this] {
        poll();
        return server_up_;
    });
}

std::uint32_t Calls::callee_of(std::uint32_t caller) const {
    return static_cast<std::uint32_t>((caller + 1 + scramble(caller) % (roster_.users - 1)) % roster_.users);
}

// It serves as the Call-ID and as both tags' end.
std::string Calls::name_of(const Call& call) const {
    return fmt::format("{:016x}", call.id ^ mark_.value());
}

Calls::Call* Calls::call_named(std::string_view text) {
    const auto read = text.size() >= hex_size ? read_hex(text.data() + text.size() - hex_size) : std::nullopt;
    const std::uint64_t id = read ? *read ^ mark_.value() : 0;
    return id != 0 && caller_in(id) < calls_.size() && calls_[caller_in(id)].id == id ? &calls_[caller_in(id)]
                                                                                      : nullptr;
}

// TS 24.282 9.2.4.2.1 and 9.2.4.2.2; TS 24.582 13.5.2.1. Both parties connect to the server.
std::string Calls::offer_or_answer(Call& call, bool is_answer) const {
    MediaEnd& end = call.media.at(is_answer ? 1 : 0);
    const std::string address = channel_.own().address.to_string();
    end.own_port = static_cast<std::uint16_t>(first_media_port + 2 * (caller_in(call.id) % media_port_pairs) +
                                              (is_answer ? 1 : 0));
    const std::string head =
        fmt::format("v=0\r\no=- {0} 1 IN IP4 {1}\r\ns=-\r\nc=IN IP4 {1}\r\nt=0 0\r\n", call.id, address);
    if (kind_ == Kind::ipconn) {
        return fmt::format("{0}m=application {1} udp MCDATA\r\na=fmtp:MCDATA mcdata-ipconn-s-port={1}\r\n",
                           head, end.own_port);
    }
    end.own_path = fmt::format("msrp://{}:{}/{};tcp", address, end.own_port, name_of(call));
    return fmt::format(
        "{}m=message {} TCP/MSRP *\r\na=sendrecv\r\na=path:{}\r\na=accept-types:{} {}\r\na=setup:{}\r\n",
        head, end.own_port, end.own_path, codec::media_type::signalling, codec::media_type::payload,
        is_answer ? "active" : "actpass");
}

void Calls::read_sdp(MediaEnd& end) {
    const auto part = std::ranges::find(parts_, sip::sdp_type, &sip::Part::content_type);
    sip::Sdp sdp;
    if (part == parts_.end() || sip::parse_sdp(part->content, sdp) || sdp.media.size() != 1 ||
        sdp.media[0].port == 0 || sdp.media[0].attribute("path").has_value() == (kind_ == Kind::ipconn)) {
        return on_fault("An INVITE or its 200 has no usable SDP");
    }
    end.far_port = sdp.media[0].port;
    end.far_path = sdp.media[0].attribute("path").value_or("");
}

std::string Calls::request_head(const Call& call, std::string_view method, std::string_view uri,
                                std::string_view to, char branch) const {
    return fmt::format(
        "{0} {1} SIP/2.0\r\nVia: SIP/2.0/UDP {2};branch=z9hG4bK{3}{4}\r\nMax-Forwards: 69\r\n"
        "From: <{5}>;tag=a{4}\r\nTo: {6}\r\nCall-ID: {4}\r\nCSeq: {7} {0}\r\n",
        method, uri, own_, branch, name_of(call), roster_.public_identity.name_of(caller_in(call.id)), to,
        method == "BYE" ? 2 : 1);
}

bool Calls::start(bool hold) {
    if (channel_.congested() || !unsent_.empty() || under_way_ + held_.size() / 2 >= calls_.size()) {
        return false;
    }
    while (calls_[next_caller_].id != 0) {
        next_caller_ = (next_caller_ + 1) % roster_.users;
    }
    const std::uint32_t caller = std::exchange(next_caller_, (next_caller_ + 1) % roster_.users);
    Call& call = calls_[caller];
    call.id = ++tally_.started << caller_bits | caller;
    call.is_held = hold;
    call.awaited =
        static_cast<std::uint8_t>(invited | answered | acknowledged | (hold ? 0 : told_bye | bye_answered));
    ++under_way_;

    // The first two parts are laid out as in a MESSAGE, so a proxy finds the callee at the same place.
    const std::string body = fmt::format(
        "--call-part\r\nContent-Type: {}\r\n\r\n"
        R"(<mcdatainfo xmlns="urn:3gpp:ns:mcdataInfo:1.0"><mcdata-Params><request-type>{}</request-type>)"
        "</mcdata-Params></mcdatainfo>\r\n--call-part\r\nContent-Type: {}\r\n\r\n"
        R"(<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list><entry uri="{}"/>)"
        "</list></resource-lists>\r\n--call-part\r\nContent-Type: {}\r\n\r\n{}\r\n--call-part--\r\n",
        codec::media_type::info, traits_for(kind_).one_to_one_type, codec::media_type::resource_lists,
        roster_.mcdata_id.name_of(callee_of(caller)), sip::sdp_type, offer_or_answer(call, false));
    send(
        fmt::format("{}Contact: <sip:caller@{}>\r\nP-Asserted-Identity: <{}>\r\n{}Supported: timer\r\n"
                    "Content-Type: multipart/mixed;boundary=call-part\r\nContent-Length: {}\r\n\r\n{}",
                    request_head(call, "INVITE", roster_.psi, fmt::format("<{}>", roster_.psi), 'i'), own_,
                    roster_.public_identity.name_of(caller), service_lines_, body.size(), body));
    return true;
}

void Calls::send(std::string message) {
    if (!unsent_.empty() || !channel_.send(message)) {
        unsent_.push_back(std::move(message));
    }
}

bool Calls::poll() {
    const bool received = channel_.receive(*this);
    while (!unsent_.empty() && channel_.send(unsent_.front())) {
        unsent_.pop_front();
    }
    channel_.flush();
    return received;
}

void Calls::give_up() {
    tally_.lost += under_way_;
    for (auto call = calls_.begin(); under_way_ > 0; ++call) {
        if (std::exchange(call->awaited, 0) != 0) {
            call->id = 0;
            --under_way_;
        }
    }
}

void Calls::note(Call& call, Event event) {
    if ((call.awaited & event) == 0) {
        return;
    }
    call.awaited ^= event;
    if (call.awaited != 0) {
        return;
    }
    --under_way_;
    ++tally_.completed;
    if (call.is_held) {
        held_.insert(held_.end(), call.media.begin(), call.media.end());
    } else {
        call.id = 0;
    }
}

void Calls::on_fault(Fault fault) {
    tally_.faults += fault ? 1 : 0;
    tally_.first_fault.note(fault);
}

void Calls::on_message(std::string_view text) {
    scratch_.clear();
    Fault fault = sip::parse_message(text, message_, scratch_);
    fault.note(fault ? Fault{} : sip::read_parts(message_, parts_, scratch_));
    fault.note(channel_.verify(text));
    if (fault) {
        return on_fault(fault);
    }
    if (message_.is_response) {
        return on_response();
    }
    const std::string_view tag = tag_in(message_.headers.first(Field::to));
    if (message_.method == "INVITE" && tag.empty()) {
        return on_invite();
    }
    if (message_.method != "ACK") {
        respond("200 OK", tag.empty() ? "core" : "");
    }
    Call* call = call_named(tag);
    if (call == nullptr) {
        return;
    }
    if (message_.method == "ACK") {
        note(*call, acknowledged);
    } else if (message_.method == "BYE" && tag.starts_with('b') && !call->is_held) {
        note(*call, told_bye);
    } else {
        on_fault("The server ended or changed a session by itself");
    }
}

// A proxy leaves the caller's identity in place, and an MCData server names the caller in mcdata-info.
std::optional<std::uint32_t> Calls::caller_in_invite() const {
    std::string_view body = message_.body;
    take(body, body.find("<mcdata-calling-user-id"));
    take(body, body.find("sip:"));
    return body.empty()
               ? roster_.public_identity.number_of(uri_in(message_.headers.first(Field::p_asserted_identity)))
               : roster_.mcdata_id.number_of(body.substr(0, body.find('<')));
}

void Calls::on_invite() {
    const auto caller = caller_in_invite();
    if (!caller || *caller >= calls_.size() ||
        roster_.public_identity.number_of(message_.request_uri) != callee_of(*caller)) {
        ++tally_.misdirected;
        return respond("404 Not Found", "core");
    }
    Call& call = calls_[*caller];
    if (call.id == 0) {
        return respond("486 Busy Here", "core");
    }
    read_sdp(call.media[1]);
    respond("200 OK", 'b' + name_of(call), offer_or_answer(call, true));
    note(call, invited);
}

void Calls::respond(std::string_view status, std::string_view tag, const std::string& sdp) {
    std::string text = fmt::format("SIP/2.0 {}\r\n", status);
    for (const auto& [name, value, field] : message_.headers.all()) {
        if (field == Field::via || field == Field::from || field == Field::call_id || field == Field::cseq ||
            field == Field::record_route || field == Field::to) {
            const bool is_tagged = field == Field::to && !tag.empty();
            text +=
                fmt::format("{}: {}{}{}\r\n", name, value, is_tagged ? ";tag=" : "", is_tagged ? tag : "");
        }
    }
    if (!sdp.empty()) {
        text += fmt::format("Contact: <sip:callee@{}>\r\nContent-Type: {}\r\n", own_, sip::sdp_type);
    }
    send(fmt::format("{}Content-Length: {}\r\n\r\n{}", text, sdp.size(), sdp));
}

void Calls::on_response() {
    const sip::Headers& headers = message_.headers;
    const std::string_view sequence = headers.first(Field::cseq);
    const std::string_view to = headers.first(Field::to);
    server_up_ = server_up_ || (sequence.ends_with("OPTIONS") && message_.status == 200);
    Call* call = call_named(headers.first(Field::call_id));
    const Event event = sequence.ends_with("INVITE") ? answered : bye_answered;
    if (call == nullptr || message_.status < 200 || (call->awaited & event) == 0) {
        return;
    }
    constexpr std::string_view no_body = "Content-Length: 0\r\n\r\n";
    if (message_.status != 200) {
        if (event == answered) {
            send(request_head(*call, "ACK", roster_.psi, to, 'i').append(no_body));
        }
        tally_.first_rejection = tally_.rejected++ == 0 ? message_.status : tally_.first_rejection;
        *call = {};
        --under_way_;
        return;
    }
    if (event == answered) {
        read_sdp(call->media[0]);
        const std::string_view target = uri_in(headers.first(Field::contact));
        const std::string rest =
            headers.has(Field::record_route)
                ? fmt::format("Route: {}\r\n{}", headers.first(Field::record_route), no_body)
                : std::string(no_body);
        send(request_head(*call, "ACK", target, to, 'a') + rest);
        if (!call->is_held) {
            send(request_head(*call, "BYE", target, to, 'b') + rest);
        }
    }
    note(*call, event);
}

}  // namespace mcdatad::load
