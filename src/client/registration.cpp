#include "mcdatad/client/registration.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "mcdatad/sip/fields.hpp"

namespace mcdatad::client {
namespace {

constexpr Millis removal_wait = 2000;

std::optional<std::uint32_t> seconds_in(const sip::Message& response, std::string_view name) {
    for (const sip::Header& header : response.headers.all()) {
        if (iequals(header.name, name)) {
            return parse_decimal(header.value);
        }
    }
    return std::nullopt;
}

// The expires parameter of one Contact value, if that value names `ours`.
std::optional<std::uint32_t> seconds_for(std::string_view contact, std::string_view ours) {
    const auto address = sip::parse_address(contact);
    if (!address || sip::uri_key(address->uri) != sip::uri_key(ours)) {
        return std::nullopt;
    }
    std::string_view parameters(address->uri.data() + address->uri.size(), contact.data() + contact.size());
    skip(parameters, ">");
    return parse_decimal(sip::find_parameter(trim_front(parameters), "expires").value_or(""));
}

}  // namespace

Registration::Registration(Channel& channel, RegistrationSettings settings)
    : channel_(channel), settings_(std::move(settings)) {
    require_uri("the identity to register", settings_.identity);
    const sip::Uri uri = *sip::parse_uri(settings_.identity);
    if (!iequals(uri.scheme, "sip") || uri.user.empty()) {
        throw std::invalid_argument("the identity to register must have the form sip:USER@DOMAIN");
    }
    contact_ = channel.contact_for(uri.user, settings_.registrar);
    request_.method = "REGISTER";
    request_.uri = fmt::format("sip:{}{}", uri.at.host, uri.at.port ? fmt::format(":{}", *uri.at.port) : "");
    request_.from = request_.to = settings_.identity;
    request_.cseq = 0;
}

Millis Registration::next_timer() const {
    return transaction_ ? transaction_->next_timer() : refresh_at_;
}

void Registration::run_timers() {
    if (failure_) {
        return;
    }
    if (transaction_ && !transaction_->run_timers()) {
        failure_ = Answer::timed_out();
    } else if (!transaction_ && channel_.now() >= refresh_at_) {
        transaction_.emplace(channel_, settings_.registrar, next_request(settings_.seconds),
                             settings_.timers);
    }
}

void Registration::on_response(const sip::Message& response) {
    if (!transaction_ || !transaction_->is_completed_by(response)) {
        return;
    }
    transaction_.reset();
    const Answer answer = Answer::from(response);
    const std::uint32_t least = seconds_in(response, "Min-Expires").value_or(0);
    if (answer.accepted()) {
        bound_ = true;
        lengthened_ = false;
        // Halfway, which leaves time for retransmissions.
        refresh_at_ = channel_.now() + Millis{std::max(granted_seconds(response), 1U)} * 500;
    } else if (answer.status == 423 && least > settings_.seconds && !lengthened_) {  // 10.2.8
        settings_.seconds = least;
        lengthened_ = true;
    } else {
        failure_ = answer;
    }
}

Answer Registration::remove() {
    Timers timers = settings_.timers;
    timers.f = std::min(timers.f, removal_wait);
    return ask(channel_, settings_.registrar, next_request(0), timers);
}

// The feature tags let a core match the Accept-Contact of an SDS (RFC 3841).
Request Registration::next_request(std::uint32_t seconds) {
    ++request_.cseq;
    request_.headers = fmt::format(
        "Contact: <{}>;+g.3gpp.mcdata.sds;"
        "+g.3gpp.icsi-ref=\"urn%3Aurn-7%3A3gpp-service.ims.icsi.mcdata.sds\"\r\n"
        "Expires: {}\r\n",
        contact_, seconds);
    return request_;
}

// 10.2.4
std::uint32_t Registration::granted_seconds(const sip::Message& response) const {
    for (const sip::Header& header : response.headers.all()) {
        std::string_view list =
            iequals(header.name, "Contact") || iequals(header.name, "m") ? header.value : "";
        while (!list.empty()) {
            if (const auto seconds = seconds_for(sip::take_list_item(list), contact_)) {
                return *seconds;
            }
        }
    }
    return seconds_in(response, "Expires").value_or(settings_.seconds);
}

}  // namespace mcdatad::client
