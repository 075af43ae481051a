// A SIP message, its request fields, its steering and the response to it.
#include "mcdatad/service/steering.hpp"
#include "mcdatad/sip/plain_success.hpp"
#include "mcdatad/sip/response.hpp"
#include "target.hpp"

namespace mcdatad::testing_support {
namespace {

constexpr unsigned workers = 61;

void check_views(std::string_view input, const sip::Message& message, const Writer& scratch) {
    require(!scratch.overflowed(), "scratch space of the message's size is enough");
    require(message.size <= input.size(), "the message is no longer than the input");
    for (const std::string_view part :
         {message.method, message.request_uri, message.version, message.reason, message.body}) {
        require(lies_in(part, input), "the start line and body are views of the input");
    }
    for (const sip::Header& header : message.headers.all()) {
        require(lies_in(header.value, input) || lies_in(header.value, scratch.view()), "a value is a view");
        require(header.value.find_first_of("\r\n") == std::string_view::npos, "a value is one line");
        for (std::string_view tags = header.value;
             const auto value = sip::take_feature_tag(tags, "+g.3gpp.icsi-ref");) {
            require(lies_in(*value, header.value), "a feature tag is a view");
        }
        for (std::string_view list = header.value; !list.empty();) {
            require(lies_in(sip::parse_asserted_identity(sip::take_list_item(list)), header.value),
                    "an identity is a view");
        }
    }
}

void check_response_steering(const sip::Message& message, unsigned owner) {
    std::string_view line = message.headers.first(sip::Field::via);
    const auto via = sip::take_via(line);
    if (const auto branch = via ? sip::Branch::parse(via->branch) : std::nullopt) {
        require_equal(owner, std::min<unsigned>(branch->core, workers), "the response's owner");
    }
}

void check_plain_success(std::string_view input, const sip::Message& message, Fault fault) {
    const auto branch = sip::read_plain_success(input, "SIP/2.0/UDP 192.0.2.1:5060;branch=");
    if (!branch) {
        return;
    }
    require_sound(fault, "a plain success");
    std::string_view line = message.headers.first(sip::Field::via);
    require_equal(sip::Branch::parse(sip::take_via(line).value().branch).value().check, branch->check,
                  "its branch");
    require(line.empty() && !message.headers.repeats(sip::Field::via), "it has one Via");
    require_equal(message.headers.first(sip::Field::cseq), "1 MESSAGE", "its CSeq");
}

void check_answer(const sip::Message& message, const sip::Request& request, bool sound) {
    static Scratch out(3 * limits::message_bytes);
    out.clear();
    sip::write_status_line(out, 400, "Bad Request");
    sip::write_echoed_headers(out, message, request, *Endpoint::parse("192.0.2.2:4000"), 1);
    out << sip::empty_body;

    Scratch no_scratch(0);
    sip::Message answer;
    const Fault fault = sip::parse_message(out.view(), answer, no_scratch);
    if (message.headers.all().size() >= limits::header_fields) {
        return;  // Content-Length can be one field too many
    }
    require_sound(fault, "the answer");
    require_equal(answer.size, out.size(), "the answer's size");
    if (!sound) {
        return;
    }
    answer.method = message.method;
    answer.request_uri = message.request_uri;
    sip::Request echo;
    require_sound(sip::read_request(answer, echo), "what the answer echoes");
    require_equal(echo.via->branch, request.via->branch, "the echoed branch");
    require_equal(echo.call_id, request.call_id, "the echoed Call-ID");
    require_equal(echo.from->tag, request.from->tag, "the echoed From tag");
    require_equal(echo.to->tag, request.to->tag.empty() ? "000000000001" : request.to->tag, "the To tag");
}

}  // namespace

void check_input(std::string_view input) {
    Scratch scratch(input.size());
    sip::Message message;
    Fault fault = sip::parse_message(input, message, scratch);
    check_views(input, message, scratch);
    check_plain_success(input, message, fault);
    const unsigned owner = service::owner_of(input, workers, workers);
    if (message.is_response) {
        if (!fault) {
            check_response_steering(message, owner);
        }
        return;
    }
    sip::Request request;
    fault.note(sip::read_request(message, request));
    if (!fault) {
        require_equal(owner, service::owner_of("A\ni:" + std::string(request.call_id), workers, 0),
                      "the request's owner");
    }
    if (request.via) {
        check_answer(message, request, !fault);
    }
}

}  // namespace mcdatad::testing_support
