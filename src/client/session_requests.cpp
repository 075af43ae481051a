#include <fmt/core.h>

#include "mcdatad/client/session.hpp"
#include "mcdatad/sip/session_timer.hpp"

// Changes of the emergency state, and the messages about release, in both directions.
namespace mcdatad::client {
namespace {

using ReleaseKind = codec::CommunicationRelease::Kind;

Call::Ask release_info(std::vector<Body> bodies) {
    return {"INFO", fmt::format("Info-Package: {}\r\nContent-Disposition: Info-Package\r\n", release_package),
            std::move(bodies)};
}

}  // namespace

void Session::change(const Alarm& alarm, const std::string& what) {
    codec::McdataInfo info;
    info.request_type = about_.request_type;
    info.request_uri = about_.group;
    info.client_id = client_id_;
    ask({"INVITE", priority_line(settings_, alarm), bodies_with(info, alarm)}, what);
}

void Session::signal(const codec::CommunicationRelease& message, const std::string& what) {
    std::vector<Body> bodies{{codec::media_type::signalling, codec::encode_release(message)}};
    if (message.kind == ReleaseKind::authorised_request || message.kind == ReleaseKind::intent) {  // 13.2.5.2
        const std::string client_id = client_id_.empty() ? client_id_for(about_.request_uri) : client_id_;
        codec::McdataInfo info;
        info.client_id = client_id;
        bodies.push_back({codec::media_type::info, codec::mcdata_info_text(info)});
    }
    ask(release_info(std::move(bodies)), what);
}

void Session::ask(Call::Ask request, const std::string& what) {
    request.done = [this, what](const Answer& answer, const sip::Message* response) {
        Delivery content;
        sip::Sdp sdp;
        if (response != nullptr && !read_in_dialog(*response, content) && answer.accepted() &&
            !sip::parse_sdp(content.sdp, sdp)) {
            if (const auto far = far_end_in(sdp, service_, false)) {
                media_->move(*far);
            }
        }
        show({"answer", what, answer, content.alarm});
    };
    call_.ask(std::move(request));
}

std::uint16_t Session::serve(const sip::Message& request) {
    Delivery content;
    if (read_in_dialog(request, content)) {
        return 400;
    }
    if (request.method == "INFO") {
        if (sip::lists_token(request.headers, "Info-Package", release_package)) {
            return serve_release(content);
        }
        if (!sip::lists_token(request.headers, "Info-Package", state_package)) {
            return 469;
        }
    } else if (!content.sdp.empty()) {
        // Whoever offers now, the media flows as it did.
        sip::Sdp sdp;
        const auto far =
            sip::parse_sdp(content.sdp, sdp) ? std::nullopt : far_end_in(sdp, service_, !is_caller_);
        if (!far || !media_->move(*far)) {
            return 488;
        }
    }
    if (content.alarm.any()) {
        // An INFO follows warning 149, and says what is in force in place of what we asked (6.3.7.1.10).
        show({.name = request.method == "INFO" ? "corrected" : "changed",
              .alarm = content.alarm,
              .peer = content.caller});
    }
    return 200;
}

// 13.2.4 and 13.2.6
std::uint16_t Session::serve_release(const Delivery& content) {
    if (!content.release) {
        if (content.payloads.empty()) {
            return 400;
        }
        show({.name = "amount-left", .data = content.payloads.front()});
        return 200;
    }
    const codec::CommunicationRelease& message = *content.release;
    constexpr std::array<std::string_view, 4> names{"intent-to-release", "extension-request",
                                                    "extension-response", "authorised-release-request"};
    show({.name = names.at(static_cast<std::size_t>(message.kind) - 1),
          .granted = message.extension_accepted});
    if (message.kind != ReleaseKind::intent) {
        return 200;
    }
    if (message.asks_for_amount_left && call_.has_room()) {
        const std::string left = std::to_string(progress().total - progress().done);
        call_.ask(
            release_info({{codec::media_type::payload, encode_data_payload({{ContentType::text, left}})}}));
    }
    if (settings_.extends && call_.has_room()) {
        signal({ReleaseKind::extension_request}, "extend");
    }
    return 200;
}

}  // namespace mcdatad::client
