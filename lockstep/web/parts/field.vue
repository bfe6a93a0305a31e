<template>
  <label :class="['ls-field', { 'ls-refused': refused }]">
    <span>{{ label }} <code v-if="symbol">{{ symbol }}</code></span>
    <template v-if="slider">
      <input type="range" min="0" max="100" step="5" v-model="draft" :aria-label="label"
             @change="entered(draft)" />
      <output>{{ draft }}%</output>
    </template>
    <input v-else type="text" spellcheck="false" v-model="draft" :aria-label="label"
           :placeholder="placeholder" :aria-invalid="refused" @change="entered(draft)" />
  </label>
</template>

<script>
module.exports = {
  data: () => ({ draft: "" }),
  watch: {
    value: { immediate: true, handler(value) { this.draft = value; } },
    refused(refused) { if (!refused) this.draft = this.value; },
  },
};
</script>
