#include "mcdatad/service/keeper.hpp"

namespace mcdatad::service {
namespace {

constexpr std::size_t bundle_bytes = std::size_t{1} << 20U;

}  // namespace

// The first line is From, whose tag is new in each.
Hash128 digest_of(const sip::Template& message) {
    return SipHash::of_text({}, message.text.substr(message.text.find('\n') + 1));
}

Keeper::Keeper(const Settings& settings, Post& post, Counters& counters)
    : post_(post),
      counters_(counters),
      lifetime_(settings.dispositions.lifetime),
      records_(settings.dispositions.correlations),
      originals_(settings.dispositions.original_bytes) {}

bool Keeper::has_room(const MessageIds& ids, std::size_t original_bytes) {
    const unsigned owner = ids.owner(post_.workers());
    return owner == post_.self() ||
           post_.records_to(owner).has_room(sizeof(Correlation) + sip::Template::packing + original_bytes);
}

void Keeper::keep(Correlation record, const sip::Template& original, Millis now) {
    record.expires = now + lifetime_;
    if (record.kind == Correlation::Kind::recipient) {
        record.sender = digest_of(original)[0];
    }
    if (const unsigned owner = record.ids.owner(post_.workers()); owner != post_.self()) {
        mail_.clear();
        original.pack_into(pack(mail_, record));
        counters_.add(Counter::drop_mailbox_full,
                      post_.records_to(owner).post({MailKind::correlation, {}, mail_.view()}) ? 0 : 1);
    } else {
        add(record, original, now);
    }
}

bool Keeper::catch_up(Millis now) {
    bool any = false;
    for (unsigned worker = 0; worker < post_.workers(); ++worker) {
        // No more than the mailbox can have held, however fast it is refilled.
        std::size_t bytes = 0;
        for (std::optional<Mail> mail; worker != post_.self() && bytes < limits::mailbox_bytes &&
                                       (mail = post_.records_from(worker).collect());) {
            bytes += mail->bytes.size();
            const auto record = unpack<Correlation>(mail->bytes);
            add(record, sip::Template::unpack_from(mail->bytes), now);
            any = true;
        }
    }
    return any;
}

void Keeper::add(Correlation record, const sip::Template& original, Millis now) {
    record.original_at = 0;
    if (record.kind != Correlation::Kind::recipient) {
        record.original_at = add_original(original);
    } else if (!original.text.empty()) {
        // A remote controlling function sends a message once for each recipient, and we keep it once for all.
        Correlation* shared = records_.find(record.ids, Correlation::Kind::terminated, record.sender, now);
        if (shared == nullptr || !original_of(*shared)) {
            add({.ids = record.ids,
                 .kind = Correlation::Kind::terminated,
                 .addressee = record.sender,
                 .expires = record.expires},
                original, now);
        }
    }
    counters_.add(Counter::correlations_evicted, records_.add(record, now) ? 1 : 0);
}

std::uint64_t Keeper::add_original(const sip::Template& original) {
    const std::size_t size = sip::Template::packing + original.text.size();
    if (original.text.empty() || size > originals_.size()) {
        return 0;
    }
    if (const std::size_t left = originals_.size() - written_ % originals_.size(); left < size) {
        written_ += left;
    }
    Writer out({&originals_[written_ % originals_.size()], size});
    original.pack_into(out);
    written_ += size;
    return written_ - size;
}

std::optional<sip::Template> Keeper::original_of(const Correlation& record) const {
    if (record.original_at == 0 || written_ - record.original_at > originals_.size()) {
        return std::nullopt;
    }
    const std::size_t at = record.original_at % originals_.size();
    std::string_view bytes(&originals_[at], originals_.size() - at);
    return sip::Template::unpack_from(bytes);
}

void Keeper::restore(const Keepsakes& keepsakes, Millis now) {
    for (std::string_view bundle : keepsakes.bundles) {
        while (!bundle.empty()) {
            auto record = unpack<Correlation>(bundle);
            const sip::Template original = sip::Template::unpack_from(bundle);
            if (record.expires > keepsakes.age && record.ids.owner(post_.workers()) == post_.self()) {
                record.expires = now + std::min(record.expires - keepsakes.age, lifetime_);
                add(record, original, now);
            }
        }
    }
}

std::vector<std::string> Keeper::pack_all(Millis now) {
    catch_up(now);
    std::vector<std::string> bundles;
    records_.each(now, [&](Correlation record) {
        const sip::Template original = original_of(record).value_or(sip::Template{});
        record.expires -= now;
        record.gathering =
            record.gathering == Correlation::not_gathered ? record.gathering : Correlation::gathered;
        mail_.clear();
        original.pack_into(pack(mail_, record));
        if (bundles.empty() || bundles.back().size() + mail_.size() > bundle_bytes) {
            bundles.emplace_back();
        }
        bundles.back() += mail_.view();
    });
    return bundles;
}

}  // namespace mcdatad::service
