<template>
  <div class="ls-legend">
    <label v-for="row in rows" :key="row.column" :class="{ 'ls-sum': row.is_sum }"
           :data-state="row.name || row.label" :title="row.label">
      <i :class="{ 'ls-square': row.is_confined }" :style="{ background: row.colour }"></i>
      <span>{{ row.label }} <code v-if="row.name && row.name != row.label">{{ row.name }}</code></span>
      <output>{{ row.people }}</output>
      <input type="checkbox" :checked="row.is_plotted" :aria-label="'Plot ' + row.label"
             @change="toggled(row.column)" />
    </label>
  </div>
</template>
