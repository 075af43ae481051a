#include "mcdatad/client/answer.hpp"

#include "mcdatad/sip/fields.hpp"

namespace mcdatad::client {
namespace {

// A value that is not of the form in RFC 3261 20.43 is kept whole.
Warning read_warning(std::string_view value) {
    const std::size_t quote = value.find('"');
    if (quote == std::string_view::npos) {
        return {std::nullopt, std::string(value)};
    }
    std::string_view quoted = sip::unquoted(value.substr(quote));
    Warning warning;
    if (digits.span(quoted) == 3 && quoted.substr(3).starts_with(' ')) {
        warning.code = parse_decimal(take(quoted, 3));
        skip(quoted, " ");
    }
    while (!quoted.empty()) {
        skip(quoted, "\\");
        warning.text += take(quoted, 1);
    }
    return warning;
}

}  // namespace

Answer Answer::from(const sip::Message& response) {
    Answer answer{response.status, std::string(response.reason), {}};
    answer.expires = parse_decimal(response.headers.first(sip::Field::expires));
    response.headers.each(sip::Field::warning, [&answer](std::string_view line) {
        while (!line.empty()) {
            answer.warnings.push_back(read_warning(sip::take_list_item(line)));
        }
    });
    return answer;
}

Answer ask(Channel& channel, const Endpoint& server, const Request& request, const Timers& timers) try {
    ClientTransaction transaction(channel, server, request, timers);
    Scratch scratch(limits::message_bytes);
    sip::Message message;
    while (transaction.run_timers()) {
        const auto arrival = channel.receive(transaction.next_timer());
        scratch.clear();
        if (arrival && !sip::parse_message(arrival->message, message, scratch) &&
            transaction.is_completed_by(message)) {
            return Answer::from(message);
        }
    }
    return Answer::timed_out();
} catch (const Unreachable& error) {
    return Answer::none(error.what());
}

}  // namespace mcdatad::client
