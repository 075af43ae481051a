#include "mcdatad/service/correlations.hpp"

#include "mcdatad/base/packing.hpp"

namespace mcdatad::service {

std::uint32_t& Correlations::chain_of(const MessageIds& ids, std::uint64_t party) {
    std::array<char, sizeof ids + sizeof party> bytes;
    Writer key(bytes);
    pack(pack(key, ids), party);
    return chains_[(SipHash::of_text(secret_, key.view())[0] >> 32U) * chains_.size() >> 32U];
}

bool Correlations::add(const Correlation& record, Millis now) {
    std::uint32_t& newest = chain_of(record.ids, record.is_controlled() ? 0 : record.addressee);
    Correlation& place = log_[write_at_];
    const bool evicts = place.expires > now;
    place = record;
    place.older = newest;
    newest = next_++;
    size_ += size_ < log_.size() ? 1 : 0;
    write_at_ = write_at_ + 1 == log_.size() ? 0 : write_at_ + 1;
    return evicts;
}

}  // namespace mcdatad::service
