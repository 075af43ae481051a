#include "responder.hpp"

#include <fmt/core.h>
#include <rte_hash_crc.h>

#include <utility>

#include "capture.hpp"
#include "loadgen/run_control.hpp"
#include "loadgen/verifier.hpp"
#include "mcdatad/base/page_array.hpp"

namespace mcdatad::load {
namespace {

constexpr std::uint64_t most_cells = std::uint64_t{1} << 31U;

std::size_t cells_for(const Roster& roster, std::uint64_t requests) {
    if (requests > most_cells / roster.seats()) {
        throw std::runtime_error(fmt::format("the responder can follow at most {} requests to this site",
                                             most_cells / roster.seats()));
    }
    return requests * roster.seats();
}

// Tells one transaction from another by the lines that a response echoes, Via among them. Never 0.
std::uint32_t fingerprint(std::string_view request, const Reply& reply) {
    std::uint32_t crc = 0;
    for (const Reply::Line& line : reply.echoed_lines()) {
        crc = rte_hash_crc(request.data() + line.at, line.size, crc);
    }
    return std::max(crc, 1U);
}

class Responder final : public Receiver {
public:
    Responder(Channel& channel, const Roster& roster, std::uint64_t requests)
        : channel_(channel),
          roster_(roster),
          requests_(requests),
          writer_(roster, capture_mark, channel.own(), RequestWriter::least_text),
          verifier_(roster, writer_, capture_mark),
          latest_(cells_for(roster, requests)) {}

    std::string report() const {
        const double seconds = to_seconds(last_delivery_ - first_delivery_);
        return fmt::format(
            R"({{"deliveries":{},"from_later_laps":{},"duplicates":{},"misdirected":{},"faults":{},)"
            R"("first_fault":"{}","seconds":{}}})",
            deliveries_, from_later_laps_, duplicates_, misdirected_, faults_, first_fault_.reason(),
            seconds);
    }

    void on_message(std::string_view message) override {
        if (const auto copy = layout_ ? layout_->read(message) : std::nullopt) {
            book(*copy, answer(message, layout_->reply()));
        } else {
            inspect(message);
        }
    }

    void on_fault(Fault fault) override {
        faults_ += fault ? 1 : 0;
        first_fault_.note(fault);
    }

private:
    // The verifier only names the copy. It knows neither the capture's date nor its text, so its verdict on
    // the content is left aside.
    void inspect(std::string_view message) {
        const Inspection found = verifier_.inspect_request(message);
        const std::uint32_t transaction = found.reply ? answer(message, *found.reply) : 0;
        if (!found.copy || !found.reply) {
            return on_fault(found.fault);
        }
        on_fault(channel_.verify(message));
        book(*found.copy, transaction);
        if (found.message_id != nullptr) {
            layout_.emplace(message, *found.reply, roster_.public_identity, found.message_id, capture_mark);
        }
    }

    // Returns the request's fingerprint. The To tag is made from it, so a retransmission gets the same 200.
    std::uint32_t answer(std::string_view request, const Reply& reply) {
        const std::uint32_t transaction = fingerprint(request, reply);
        if (char* room = channel_.claim(reply.size())) {
            reply.write(room, request.data(), scramble(transaction));
            channel_.commit();
        } else {
            on_fault("The responder had no room for a 200");
        }
        return transaction;
    }

    void book(const CopyName& copy, std::uint32_t transaction) {
        const Draw draw = roster_.draw(copy.serial);
        const std::uint32_t seat = roster_.seat_of(copy.recipient, draw.seating);
        if (copy.serial >= requests_ || seat >= roster_.seats() || seat == draw.sender_seat) {
            ++misdirected_;
            return;
        }
        const std::uint32_t before =
            std::exchange(latest_[copy.serial * roster_.seats() + seat], transaction);
        if (before == transaction) {
            ++duplicates_;
            return;
        }
        from_later_laps_ += before != 0 ? 1 : 0;
        last_delivery_ = cycles_now();
        first_delivery_ = deliveries_++ == 0 ? last_delivery_ : first_delivery_;
    }

    Channel& channel_;
    const Roster& roster_;
    std::uint64_t requests_;
    RequestWriter writer_;
    Verifier verifier_;
    std::optional<CopyLayout> layout_;
    PageArray<std::uint32_t> latest_;  // for each request and seat, the fingerprint of its last copy

    std::uint64_t deliveries_ = 0;
    std::uint64_t from_later_laps_ = 0;
    std::uint64_t duplicates_ = 0;
    std::uint64_t misdirected_ = 0;
    std::uint64_t faults_ = 0;
    Fault first_fault_;
    Cycles first_delivery_ = 0;
    Cycles last_delivery_ = 0;
};

}  // namespace

std::string run_responder(Channel& channel, const Roster& roster, std::uint64_t requests,
                          double connect_seconds) {
    Responder responder(channel, roster, requests);
    channel.connect(connect_seconds);
    while (!stop_requested()) {
        channel.receive(responder);
        channel.flush();
    }
    return responder.report();
}

}  // namespace mcdatad::load
