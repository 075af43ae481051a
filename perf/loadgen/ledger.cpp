#include "ledger.hpp"

#include <algorithm>
#include <bit>

namespace mcdatad::load {
namespace {

// Two million one-to-one requests, or fewer to large groups: enough to outlast timer E.
constexpr std::size_t most_words = std::size_t{1} << 21U;

constexpr std::size_t look_ahead = 8;

}  // namespace

Ledger::Ledger(const Roster& roster)
    : roster_(roster),
      words_((roster.seats() + (roster.has_visitors ? 1 : 0) + 63) / 64),
      entries_(std::bit_floor(std::max<std::size_t>(most_words / words_, 1))),
      arrived_(entries_.size() * words_) {}

Tally Ledger::tally() const {
    Tally tally = tally_;
    const std::uint64_t standing = tally.requests - tally.refused - tally.rejected;
    tally.unanswered = standing - tally.accepted;
    tally.lost = standing * roster_.recipients - tally.delivered;
    return tally;
}

bool Ledger::has_room(Cycles now) const {
    const Entry& oldest = entries_[slot_of(next_serial())];
    return next_serial() < entries_.size() || (oldest.missing == 0 && oldest.answer != Answer::none) ||
           now - oldest.sent_at > timer_f_;
}

void Ledger::on_request(const Draw& draw, Cycles now, Cycles due) {
    if (next_serial() - oldest_awaited_ == entries_.size()) {
        release_oldest();
    }
    const std::size_t slot = slot_of(tally_.requests++);
    entries_[slot] = {now, due, draw.seating, draw.sender_seat, roster_.recipients, Answer::none};
    std::fill_n(&arrived_[slot * words_], words_, 0);
    outstanding_ += roster_.recipients;

    const std::size_t ahead = slot_of(slot + look_ahead);
    __builtin_prefetch(&entries_[ahead], 1);
    __builtin_prefetch(&arrived_[ahead * words_], 1);
}

void Ledger::on_answer(std::uint64_t serial, unsigned status) {
    Entry& entry = entries_[slot_of(serial)];
    if (status < 200 || serial >= next_serial() || has_left(serial) || entry.answer != Answer::none) {
        return;
    }
    if (status < 300) {
        entry.answer = Answer::accepted;
        ++tally_.accepted;
        tally_.accepted_but_lost += entry.missing;
        return;
    }
    entry.answer = Answer::turned_down;
    ++(status == 500 ? tally_.refused : tally_.rejected);
    const std::uint32_t arrived = roster_.recipients - entry.missing;
    tally_.delivered -= arrived;
    tally_.misdirected += arrived;
    outstanding_ -= serial >= oldest_awaited_ ? entry.missing : 0;
    entry.missing = 0;
}

bool Ledger::mark_arrival(std::size_t slot, std::uint32_t seat) {
    std::uint64_t& word = arrived_[slot * words_ + seat / 64];
    const std::uint64_t bit = std::uint64_t{1} << (seat % 64);
    if ((word & bit) != 0) {
        ++tally_.duplicate;
        return false;
    }
    word |= bit;
    return true;
}

bool Ledger::on_copy(const CopyName& copy) {
    if (has_left(copy.serial)) {
        ++tally_.late;
        return false;
    }
    const std::size_t slot = slot_of(copy.serial);
    Entry& entry = entries_[slot];
    const std::uint32_t seat = roster_.seat_of(copy.recipient, entry.seating);
    if (copy.serial >= next_serial() || seat >= roster_.seats() || seat == entry.sender_seat ||
        entry.answer == Answer::turned_down) {
        ++tally_.misdirected;
        return false;
    }
    if (!mark_arrival(slot, seat)) {
        return false;
    }
    if (--entry.missing == 0 && entry.due != 0) {
        latencies_.add(cycles_now() - entry.due);
    }
    tally_.accepted_but_lost -= entry.answer == Answer::accepted ? 1 : 0;
    ++tally_.delivered;
    outstanding_ -= copy.serial >= oldest_awaited_ ? 1 : 0;
    return true;
}

void Ledger::on_visitor_copy(const CopyName& copy, bool welcome) {
    const std::size_t slot = slot_of(copy.serial);
    if (has_left(copy.serial)) {
        ++tally_.late;
    } else if (!welcome || copy.serial >= next_serial() || entries_[slot].answer == Answer::turned_down ||
               copy.recipient != roster_.visitor_of(roster_.draw(copy.serial).addressee)) {
        ++tally_.misdirected;
    } else if (mark_arrival(slot, roster_.seats())) {
        ++tally_.to_visitors;
    }
}

void Ledger::stop_waiting(Cycles sent_before) {
    while (oldest_awaited_ < next_serial()) {
        const Entry& entry = entries_[slot_of(oldest_awaited_)];
        if (entry.missing > 0 && entry.sent_at >= sent_before) {
            return;
        }
        release_oldest();
    }
}

void Ledger::release_oldest() {
    outstanding_ -= entries_[slot_of(oldest_awaited_++)].missing;
}

}  // namespace mcdatad::load
